"""Turn a public function into a command: each parameter becomes a flag, with its docstring."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from inspect import Parameter as Argument, Signature, signature
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, cast, get_args, get_origin

from cyclopts import Parameter

from scbridge._utils.docstrings import described_parameters
from scbridge.cli.hypotheses import STATISTIC_HELP, FollowUpOptions, show_with
from scbridge.cli.inputs import StudyFile, StudyOptions, parse_predictors
from scbridge.cli.options import TEST, FitterOptions, flags, parse_numbers, parse_periods
from scbridge.cli.output import OutputOptions
from scbridge.cli.workers import WorkerOptions
from scbridge.errors import OptionError
from scbridge.inference.common.effects import Effect
from scbridge.inference.common.scoring import Score
from scbridge.inference.specifications.predictors import Specifications
from scbridge.study import Periods, Study

_Parser = Callable[[str], Any] | None
_WORKERS = {"n_jobs", "progress", "cache", "client"}
_NUMBERS = " Write several with commas between them, as -5,-10,-15."
_PERIODS = " Write them as 1982..1991 or 1985,1987,1989."
_SPECIFICATION = (
    'A specification, in place of the default list. Repeat for more. It is "study", or one of all, '
    "three_quarters, half, odd, even, mean and three, alone or as in odd+covariates. Or it is "
    'predictors as for --predictor, with semicolons between them and any name in front: "short: '
    'sales@1980; sales@1988; price".'
)


def command_for(
    function: Callable[..., Any], summary: str, renamed: Mapping[str, str]
) -> Callable[..., None]:
    """Return a command that loads a study, calls `function` on it, and shows the result."""
    parameters, kind = signature(function).parameters, signature(function).return_annotation
    groups: dict[str, type] = {"fitting": FitterOptions} if "fitter" in parameters else {}
    shared = _WORKERS if parameters.keys() >= _WORKERS else set()
    groups |= {"workers": WorkerOptions} if shared else {}
    if hasattr(kind, "covers"):
        groups["follow_up"] = FollowUpOptions
    groups |= {"output": OutputOptions, "columns": StudyOptions}
    own = {
        name: _flag(function, parameter, renamed.get(name, name))
        for name, parameter in parameters.items()
        if name not in {"study", "fitter", *shared}
    }

    def command(study: Path, /, **given: Any) -> None:
        options = {name: given.get(name) or group() for name, group in groups.items()}
        keywords = options["workers"].arguments() if "workers" in options else {}
        for name, (flag, parse) in own.items():
            if (value := given.get(flag.name)) is not None:
                keywords[name] = value if parse is None else parse(value)
        loaded = options["columns"].study(study)
        options["output"].expect(kind, loaded)
        if "fitting" in options:
            keywords["fitter"] = options["fitting"].build(loaded)
        if "specifications" in keywords:
            keywords["specifications"] = _parse_specifications(keywords["specifications"], loaded)
        follow_up = options.get("follow_up", FollowUpOptions())
        # Without a study, it refuses the chances of treatment, which none of these tests weighs.
        post = loaded.periods[loaded.panel.n_pre :]
        calls = follow_up.prepare(None if follow_up.probabilities else loaded, post)
        result = function(loaded, **keywords)
        if calls:
            show_with(result, calls, options["output"])
        else:
            options["output"].show(result)

    arguments = [
        Argument("study", Argument.POSITIONAL_ONLY, annotation=StudyFile),
        *(flag for flag, _ in own.values()),
        *(_keyword(name, group, group()) for name, group in groups.items()),
    ]
    command.__signature__ = Signature(arguments)  # type: ignore[attr-defined]
    command.__annotations__ = {argument.name: argument.annotation for argument in arguments}
    command.__doc__ = summary
    return command


def _flag(function: Callable[..., Any], parameter: Argument, name: str) -> tuple[Argument, _Parser]:
    """Return a parameter's flag, and the function that reads its text if it needs one."""
    kind, default, parse = parameter.annotation, parameter.default, cast(_Parser, None)
    text = " ".join(described_parameters(function).get(parameter.name, "").split())
    members = get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)
    if kind in (str | Score, str | Score | None):
        kind, text = str, STATISTIC_HELP
    elif kind == Effect:
        kind, default, parse = str, None, partial(parse_numbers, flag=flags([name]))
        text = f"The effect under the null: one number, or one for each treated period.{_NUMBERS}"
    elif kind == Specifications | None:
        kind, text = list[str], _SPECIFICATION
    elif Iterable[float] in members:
        kind, text, parse = str, text + _NUMBERS, partial(parse_numbers, flag=flags([name]))
    elif kind in (Periods, Periods | None):
        kind, text, parse = str, text + _PERIODS, parse_periods
    else:
        simple = (one for one in members if one in (bool, int, float) or get_origin(one) is Literal)
        kind = str if str in members else next(simple, str)
    settings = Parameter(group=TEST, help=text, allow_leading_hyphen=parse is not None)
    annotation = Annotated[kind | None if default is None else kind, settings]  # type: ignore[valid-type]
    return _keyword(name, annotation, default), parse


def _parse_specifications(texts: list[str], study: Study) -> dict[str, Any]:
    """Read each NAME, PREDICTORS or NAME: PREDICTORS of `--specification`."""
    columns = {study.outcome, *(predictor.column for predictor in study.predictors)}
    specifications: dict[str, Any] = {}
    for text in texts:
        name, colon, rest = text.partition(": ")
        if not colon or any(text.startswith(column) for column in columns if ": " in column):
            name = rest = text
        if name in specifications:
            raise OptionError(f"--specification {name} is given twice.")
        parts = [part.strip() for part in rest.split(";") if part.strip()]
        named = len(parts) == 1 and parts[0] not in columns and not {"@", "["} & set(parts[0])
        specifications[name] = parts[0] if named else parse_predictors(parts, columns)
    return specifications


def _keyword(name: str, annotation: Any, default: Any) -> Argument:
    return Argument(name, Argument.KEYWORD_ONLY, annotation=annotation, default=default)
