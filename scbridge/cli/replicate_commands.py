"""The command that recomputes the papers' numbers."""

import dataclasses
import json as json_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

import scbridge as sb
from scbridge.cli.commands import app
from scbridge.cli.options import FITTER, parse_options
from scbridge.cli.workers import Workers
from scbridge.report.document import Block, Facts, Heading, as_text

if TYPE_CHECKING:
    from scbridge.replication.figure import Figure


@app.command(sort_key=7)
def replicate(
    *,
    study: list[Literal["prop99", "basque", "germany", "cooperation"]] | None = None,
    data: Path | None = None,
    mirror: str | None = None,
    fitter: Annotated[str | None, Parameter(group=FITTER)] = None,
    option: Annotated[list[str] | None, Parameter(group=FITTER)] = None,
    workers: Workers = Workers(),
    json: bool = False,
) -> None:
    """Compute the papers' case studies, beside their published figures.

    Parameters
    ----------
    study
        One of Lei and Sudijono's three, or Hagemann's cooperation. The default is all four.
    data
        A folder with the data. The default is to download the authors' files.
    mirror
        An address in place of GitHub's for the downloads. Hashes are still checked.
    fitter
        The default is rsynth, which takes from half an hour to hours; nested takes under a minute.
    option
        An option of the fitter, as NAME=VALUE. Point library at Synth 1.1-6 for the exact numbers.
    json
        Print JSON instead of tables.
    """
    from scbridge.inference.result import FORMAT_VERSION, describe_fitter
    from scbridge.replication import hagemann, lei_sudijono
    from scbridge.replication.cases import CASES
    from scbridge.replication.section import comparison

    if data is not None and mirror is not None:
        raise sb.OptionError("Give --data or --mirror, not both.")
    names: list[str] = [*dict.fromkeys(study)] if study else [*CASES, "cooperation"]
    cases = [CASES[name] for name in names if name in CASES]
    if not cases and (fitter or option):
        raise sb.OptionError("The cooperation study uses no fitter.")
    # All the data is read first, so that a missing file does not surface after hours of fits.
    sessions = (
        hagemann.read(hagemann.SOURCE.locate(data, mirror)) if "cooperation" in names else None
    )
    figures: list[Figure] = []
    results, blocks = {}, list[Block]()
    if cases:
        built = lei_sudijono.papers_fitter(fitter or "rsynth", parse_options(option))
        studies = [
            lei_sudijono.load(case, case.source.locate(data, mirror), built) for case in cases
        ]
        for case, one in zip(cases, studies, strict=True):
            results[case.name] = result = sb.analyze(one, built, **workers.arguments())
            figures += lei_sudijono.figures(case, result)
        failed = sum(len(one.placebo.failures) + len(one.lto.failures) for one in results.values())
        facts = [
            ("Fitter", describe_fitter(result.settings)),
            ("Failed fits", str(failed)),
            ("Versions", ", ".join(map(" ".join, result.versions.items()))),
        ]
        blocks += [Heading(lei_sudijono.PAPER), Facts(facts), *comparison(figures)]
    if sessions is not None:
        figures += (table := list(hagemann.figures(sessions)))
        blocks += [Heading(hagemann.PAPER), *comparison(table), hagemann.STARS]
    if not json:
        print(as_text(blocks))
        return
    entries = {
        "kind": "replication",
        "format_version": FORMAT_VERSION,
        "figures": [dataclasses.asdict(one) | {"value": one.count / one.total} for one in figures],
        "results": {name: result.to_dict() for name, result in results.items()},
    }
    print(json_module.dumps(entries, indent=2, allow_nan=False))
