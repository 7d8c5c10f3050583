"""The commands for users who come from R."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

import scbridge as sb
from scbridge._utils.shell import command
from scbridge.cli.commands import app
from scbridge.cli.inference_commands import PlaceboOptions
from scbridge.cli.inputs import StudyFile, StudyOptions
from scbridge.cli.options import FITTER, TEST, FitterOptions
from scbridge.cli.output import OutputOptions, print_json
from scbridge.cli.workers import TestOptions
from scbridge.render.document import Facts, as_text

_FILES = Group("Output", sort_key=0.5)


@app.command(sort_key=5)
def crosscheck(
    study: StudyFile,
    /,
    *,
    fitter: Annotated[list[str] | None, Parameter(group=FITTER)] = None,
    option: Annotated[list[str] | None, Parameter(group=FITTER)] = None,
    lto: Annotated[bool, Parameter(group=TEST)] = False,
    testing: TestOptions = TestOptions(),
    output: OutputOptions = OutputOptions(),
    columns: StudyOptions = StudyOptions(),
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
    fitters: list[Any] = [
        FitterOptions(fitter=name, option=texts[name]).build(loaded) for name in names
    ]
    output.expect(sb.CrosscheckResult, loaded)
    output.show(sb.crosscheck(loaded, fitters, lto=lto, **testing.arguments()))


@app.command(sort_key=8.5)
def export_r(
    study: StudyFile,
    /,
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"], group=_FILES)] = Path("synth-check"),
    overwrite: Annotated[bool, Parameter(group=_FILES)] = False,
    fitter: Annotated[Literal["rsynth"], Parameter(group=FITTER)] = "rsynth",
    option: Annotated[list[str] | None, Parameter(group=FITTER)] = None,
    statistic: Annotated[
        Literal["rmspe_ratio", "mean_gap", "t", "difference_in_means", "did"] | None,
        Parameter(group=TEST),
    ] = None,
    alternative: Annotated[
        Literal["two-sided", "greater", "less"], Parameter(group=TEST)
    ] = "two-sided",
    placebos: PlaceboOptions = PlaceboOptions(),
    lto: Annotated[bool, Parameter(group=TEST)] = False,
    columns: StudyOptions = StudyOptions(),
) -> None:
    """Write a plain R script and its data, which repeat the placebo test with Synth alone.

    Parameters
    ----------
    output
        The folder for synth.R and panel.csv.
    overwrite
        Replace any files of those names. Otherwise only an earlier export is replaced.
    fitter
        The script runs Synth, so there is no other choice.
    option
        An option of rsynth, as NAME=VALUE, such as quadopt=LowRankQP. Repeat for more.
    statistic
        What to compare.
    alternative
        Look for any effect, or only for a positive or a negative one.
    lto
        Have the script play the leave-two-out matches too.
    """
    loaded = columns.study(study)
    synth: Any = FitterOptions(fitter=fitter, option=option).build(loaded)
    script = sb.export_r(
        loaded,
        output,
        synth,
        statistic=statistic,
        alternative=alternative,
        max_mspe_ratio=placebos.max_mspe_ratio,
        include_treated=not placebos.drop_treated,
        lto=lto,
        overwrite=overwrite,
    )
    run = command(["Rscript", str(script.absolute() if str(script).startswith("-") else script)])
    print(f"Wrote {script} and its data. It needs only R and Synth:\n  {run}")
    if loaded.fitter != "rsynth":
        print(f"It gives Synth's numbers. The study's fitter, {loaded.fitter}, may give others.")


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
        print_json({"ok": ready, "checks": [dataclasses.asdict(check) for check in checks]})
    else:
        rows = [(f"{'ok' if check.ok else 'NO'}  {check.name}", check.found) for check in checks]
        print(as_text([Facts(rows)]))
        if ready:
            print("\nThe rsynth fitter is ready.")
        else:
            print(
                f"\nTo mend it, run:\n  {checks[-1].fix}\n"
                "Then run `scbridge doctor` again. The native fitters need no R."
            )
    return 0 if ready else 1
