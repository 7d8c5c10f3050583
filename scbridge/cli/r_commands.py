"""The commands for users who come from R."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import scbridge as sb
from scbridge.cli.commands import app
from scbridge.cli.inputs import StudyFile, StudyOptions
from scbridge.cli.options import FITTER, TEST, FitterOptions
from scbridge.cli.output import OutputOptions, print_json
from scbridge.cli.workers import TestOptions
from scbridge.render.document import Facts, as_text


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
    output.show(sb.crosscheck(loaded, fitters, lto=lto, **testing.arguments()))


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
