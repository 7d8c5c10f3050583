"""The commands for users who come from R."""

import dataclasses
import json as json_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

import scbridge as sb
from scbridge.cli.commands import Source, app
from scbridge.cli.options import (
    FITTER,
    TEST,
    Columns,
    Fitting,
    Output,
    Testing,
    Workers,
    parse_options,
)
from scbridge.report.document import Block, Facts, Heading, Table, as_text, share

if TYPE_CHECKING:
    from scbridge.replication.lei_sudijono import Figure


@app.command(sort_key=5)
def crosscheck(
    study: Source,
    /,
    *,
    fitter: Annotated[list[str] | None, Parameter(group=FITTER)] = None,
    option: Annotated[list[str] | None, Parameter(group=FITTER)] = None,
    lto: Annotated[bool, Parameter(group=TEST)] = False,
    testing: Testing = Testing(),
    output: Output = Output(),
    columns: Columns = Columns(),
) -> None:
    """Run several fitters on the same problems, and see whether the verdict changes.

    Parameters
    ----------
    fitter
        A fitter to compare; give two or more. The default is nested and rsynth.
    option
        An option of one fitter, as FITTER:NAME=VALUE, such as rsynth:quadopt=LowRankQP.
    lto
        Play the leave-two-out matches too.
    """
    loaded, names = columns.study(study), fitter or ["nested", "rsynth"]
    texts: dict[str, list[str]] = {name: [] for name in names}
    for text in option or ():
        name, _, rest = text.partition(":")
        if name not in texts:
            raise sb.OptionError(
                f"--option must start with {' or '.join(f'{n}:' for n in texts)}, not {text!r}."
            )
        texts[name].append(rest)
    fitters: list[Any] = [Fitting(fitter=name, option=texts[name]).build(loaded) for name in names]
    output.show(sb.crosscheck(loaded, fitters, lto=lto, **testing.arguments()))


@app.command(sort_key=7)
def replicate(
    *,
    study: list[Literal["prop99", "basque", "germany"]] | None = None,
    data: Path | None = None,
    mirror: str | None = None,
    fitter: Annotated[str, Parameter(group=FITTER)] = "rsynth",
    option: Annotated[list[str] | None, Parameter(group=FITTER)] = None,
    workers: Workers = Workers(),
    json: bool = False,
) -> None:
    """Compute Lei and Sudijono's case studies, beside their published p-values.

    Parameters
    ----------
    study
        A case study; repeat for more. The default is all three.
    data
        A folder with the data. The default is to download the authors' files.
    mirror
        The address of another copy of the authors' repository. Hashes are still checked.
    fitter
        Through Synth this takes from half an hour to hours; nested takes under a minute.
    option
        An option of the fitter, as NAME=VALUE. Point library at Synth 1.1-6 for the exact numbers.
    json
        Print JSON instead of a table.
    """
    from scbridge.inference.result import FORMAT_VERSION, describe_fitter
    from scbridge.replication import cases, lei_sudijono

    if data is not None and mirror is not None:
        raise sb.OptionError("Give --data or --mirror, not both.")
    built = lei_sudijono.papers_fitter(fitter, parse_options(option))
    wanted = [cases.CASES[name] for name in dict.fromkeys(study or cases.CASES)]
    studies = [
        lei_sudijono.load(case, case.locate(data, mirror or cases.REPOSITORY), built)
        for case in wanted
    ]
    results = [sb.analyze(one, built, **workers.arguments()) for one in studies]
    figures = [
        figure
        for pair in zip(wanted, results, strict=True)
        for figure in lei_sudijono.figures(*pair)
    ]
    if json:
        entries = {
            "kind": "replication",
            "format_version": FORMAT_VERSION,
            "figures": [
                dataclasses.asdict(one) | {"pvalue": one.count / one.total} for one in figures
            ],
            "results": {
                case.name: result.to_dict() for case, result in zip(wanted, results, strict=True)
            },
        }
        print(json_module.dumps(entries, indent=2, allow_nan=False))
        return
    failed = sum(len(result.placebo.failures) + len(result.lto.failures) for result in results)
    facts = [
        ("Fitter", describe_fitter(results[0].settings)),
        ("Failed fits", str(failed)),
        ("Versions", ", ".join(map(" ".join, results[0].versions.items()))),
    ]
    print(as_text([Heading(lei_sudijono.PAPER), Facts(facts), *_comparison(figures)]))


def _comparison(figures: "list[Figure]") -> list[Block]:
    reasons = list(dict.fromkeys(figure.reason for figure in figures if figure.reason))
    rows = [
        [
            figure.study,
            figure.quantity,
            figure.published,
            share(figure.count, figure.total),
            f"no ({reasons.index(figure.reason) + 1})" if figure.reason else "yes",
        ]
        for figure in figures
    ]
    table = Table(["Study", "p-value", "Published", "Here", "Agrees"], rows, labels=2)
    return [table, *(f"({number}) {reason}" for number, reason in enumerate(reasons, start=1))]


@app.command(sort_key=9)
def doctor(*, library: Path | None = None, json: bool = False) -> int:
    """Check that R, rpy2 and Synth fit together, and say how to mend what does not.

    Parameters
    ----------
    library
        The R library in which to look for Synth.
    json
        Print the checks as JSON.
    """
    from scbridge.rbridge.doctor import diagnose, synth_function
    from scbridge.rbridge.function import absolute

    checks = list(diagnose(synth_function(absolute(library, "--library"))))
    ready = all(check.ok for check in checks)
    if json:
        print(
            json_module.dumps(
                {"ok": ready, "checks": [dataclasses.asdict(check) for check in checks]}, indent=2
            )
        )
    else:
        print(
            as_text(
                [
                    Facts(
                        [
                            (f"{'ok' if check.ok else 'NO'}  {check.name}", check.found)
                            for check in checks
                        ]
                    )
                ]
            )
        )
        if ready:
            print("\nThe rsynth fitter is ready.")
        else:
            print(
                f"\nTo mend it, run:\n  {checks[-1].fix}\n"
                "Then run `scbridge doctor` again. The native fitters need no R."
            )
    return 0 if ready else 1
