"""Find fitters and statistics by name, through the `scbridge` entry-point group."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypeAlias, TypeVar

import pluggy

from scbridge._utils.imports import import_times
from scbridge._utils.phrases import describe_error, listing, suggestion
from scbridge._utils.software import is_core, package_of
from scbridge.errors import OptionError, PluginError, ScbridgeWarning
from scbridge.plugin_api import hookspecs
from scbridge.plugin_api.guard import guarded
from scbridge.plugin_api.origin import Origin
from scbridge.plugin_api.protocol import Fitter
from scbridge.plugin_api.time_limit import seconds_to_prepare
from scbridge.study import python_name

GROUP = "scbridge"


@dataclass(frozen=True, kw_only=True)
class FitterEntry:
    """A fitter that a plugin has registered.

    Attributes
    ----------
    name
        What to pass as `fitter`.
    owner, version
        The distribution that registered it.
    factory
        Takes the options as keywords, and returns the fitter.
    """

    name: str
    owner: str
    version: str
    factory: Callable[..., Fitter]

    @property
    def description(self) -> str:
        """The first line of the factory's docstring."""
        return inspect.cleandoc(self.factory.__doc__ or "").partition("\n")[0]

    @property
    def options(self) -> tuple[str, ...]:
        """The names of the options."""
        parameters = inspect.signature(self.factory).parameters.values()
        return tuple(p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL))


@dataclass(frozen=True, kw_only=True)
class StatisticEntry:
    """A test statistic that a plugin has registered.

    Attributes
    ----------
    name
        What to pass as `statistic`.
    owner, version
        The distribution that registered it.
    function
        Takes the gaps before the start and those from it on, and returns a number.
    """

    name: str
    owner: str
    version: str
    function: Callable[..., float]

    @property
    def description(self) -> str:
        """The function's own `description`, or else the first line of its docstring."""
        text = getattr(self.function, "description", None) or self.function.__doc__ or ""
        return inspect.cleandoc(str(text)).partition("\n")[0]

    @property
    def one_sided(self) -> bool:
        """Whether it takes an `alternative`, and so also serves one-sided tests."""
        try:
            return "alternative" in inspect.signature(self.function).parameters
        except (TypeError, ValueError):
            return False


_Entry = TypeVar("_Entry", FitterEntry, StatisticEntry)
_Offered: TypeAlias = Mapping[str, Callable[..., Any]]


class Registry:
    """The fitters and statistics of some entry points. One broken plugin stops no other."""

    def __init__(self, points: Iterable[EntryPoint]) -> None:
        self._manager = pluggy.PluginManager(GROUP)
        self._manager.add_hookspecs(hookspecs)
        self._points = list(points)
        self.plugins: dict[str, str] = {}
        """The distribution behind each top-level package of a third-party fitter."""
        self._load_all()

    def _load_all(self) -> None:
        self.entries: list[FitterEntry] = []
        self.statistics: list[StatisticEntry] = []
        self.failures: list[str] = []
        seconds = seconds_to_prepare()
        # The files of a plugin that is not loaded yet are then known to be older than its import.
        import_times()
        for point in self._points:
            owner, version = (
                (point.dist.name, point.dist.version) if point.dist else (point.name, "")
            )
            try:
                fitters, statistics = guarded(partial(self._load, point), seconds)
                self.entries += [
                    FitterEntry(name=name, owner=owner, version=version, factory=factory)
                    for name, factory in fitters.items()
                ]
                self.statistics += [
                    StatisticEntry(name=name, owner=owner, version=version, function=function)
                    for name, function in statistics.items()
                ]
                self.note(owner, [package_of(point.module)])
                for factory in fitters.values():
                    self.note(owner, Origin.of(factory).packages)
            except Exception as error:
                self.failures.append(
                    f"The plugin {owner} ({point.value}) failed to load: {describe_error(error)}"
                )
        self.entries.sort(key=lambda entry: (entry.name, entry.owner))
        self.statistics.sort(key=lambda entry: (entry.name, entry.owner))
        self._loaded = self._specs()

    def _specs(self) -> list[object]:
        """Return what identifies each plugin's module. A reload gives it a new one."""
        modules = (sys.modules.get(point.module) for point in self._points)
        return [getattr(module, "__spec__", None) for module in modules]

    def note(self, owner: str, packages: Iterable[str]) -> None:
        """Record that a distribution's fitters are written in these packages."""
        for package in packages:
            if not is_core(package) and package != "__main__":
                self.plugins.setdefault(package, owner)

    def _load(self, point: EntryPoint) -> tuple[_Offered, _Offered]:
        """Call one plugin's hooks alone, so that what it offers can be attributed to it."""
        plugin, hooks = point.load(), self._manager.hook
        try:
            self._manager.register(plugin)
            self._manager.check_pending()
            fitters, statistics = hooks.scbridge_fitters(), hooks.scbridge_statistics()
        finally:
            if self._manager.is_registered(plugin):
                self._manager.unregister(plugin)
        if not fitters and not statistics:
            raise PluginError(
                "it has no scbridge_fitters hook and no scbridge_statistics hook, marked "
                "@scbridge.hookimpl, that answers"
            )
        return (
            _offered(fitters, "scbridge_fitters", "classes"),
            _offered(statistics, "scbridge_statistics", "functions"),
        )

    def find(self, name: str) -> FitterEntry:
        """Return the one fitter of this name, as its plugin now has it."""
        self._refresh()
        return self._only(self.entries, name, "fitter")

    def find_statistic(self, name: object) -> StatisticEntry:
        """Return the one statistic of this name, as its plugin now has it."""
        self._refresh()
        return self._only(self.statistics, name, "statistic")

    def _refresh(self) -> None:
        if any(old is not new for old, new in zip(self._loaded, self._specs(), strict=True)):
            self._load_all()

    def _only(self, entries: list[_Entry], name: object, noun: str) -> _Entry:
        found = [entry for entry in entries if isinstance(name, str) and entry.name == name]
        for clash in clashes(found, noun):
            raise PluginError(clash)
        if found:
            return found[0]
        if not entries:
            raise PluginError(
                f"No {noun} is registered. Install scbridge with pip, so that its own are."
            )
        hint = suggestion(name, dict.fromkeys(entry.name for entry in entries))
        named = f"named {name!r}" if noun == "fitter" else repr(name)
        raise OptionError(" ".join([f"There is no {noun} {named}.", hint, *self.failures]))


def _offered(answers: list[Any], hook: str, what: str) -> _Offered:
    offered = answers[0] if answers else {}
    if not isinstance(offered, Mapping) or not all(
        isinstance(name, str) and callable(value) for name, value in offered.items()
    ):
        raise PluginError(f"{hook} must return a mapping from names to {what}")
    return offered


def clashes(entries: list[_Entry], noun: str) -> Iterator[str]:
    """Describe each name that more than one plugin claims."""
    itself = "a fitter object" if noun == "fitter" else "the function"
    for name in dict.fromkeys(entry.name for entry in entries):
        if len(owners := [entry.owner for entry in entries if entry.name == name]) > 1:
            yield (
                f"The {noun} name {name!r} is claimed by {' and by '.join(owners)}. "
                f"Uninstall a plugin, or pass {itself} instead of the name."
            )


@cache
def installed() -> Registry:
    """Load the installed plugins, on first use, and report those that fail."""
    registry = Registry(entry_points(group=GROUP))
    for failure in registry.failures:
        warnings.warn(failure, ScbridgeWarning, stacklevel=3)
    return registry


def available_fitters() -> tuple[FitterEntry, ...]:
    """List the registered fitters, built-in and third-party, in order of name.

    Returns
    -------
    tuple of FitterEntry
        Each has the fitter's `name`, `description` and `options`, and the `owner` and `version` of
        the distribution that registered it.

    Notes
    -----
    Plugins are found through the `scbridge` entry-point group, once in each process. One that fails
    to load gives a warning and is left out. A listed fitter may still need other software, as
    "rsynth" needs R.

    References
    ----------
    docs/fitters.md describes the built-in fitters, and docs/plugins.md how to register another.

    Examples
    --------
    >>> import scbridge as sb
    >>> entries = {entry.name: entry for entry in sb.available_fitters()}
    >>> entries["classo"].options
    ('bound',)
    """
    return tuple(installed().entries)


def available_statistics() -> tuple[StatisticEntry, ...]:
    """List the registered test statistics, built-in and third-party, in order of name.

    Returns
    -------
    tuple of StatisticEntry
        Each has the statistic's `name`, `description` and `function`, whether it can be
        `one_sided`, and the `owner` and `version` of the distribution that registered it.

    Notes
    -----
    They are found as fitters are, through the `scbridge` entry-point group. Each name can be the
    `statistic` of a test or of a study.

    References
    ----------
    docs/inference.md describes the built-in statistics, and docs/plugins.md how to add another.

    Examples
    --------
    >>> import scbridge as sb
    >>> entries = {entry.name: entry for entry in sb.available_statistics()}
    >>> entries["t"].one_sided
    True
    """
    return tuple(installed().statistics)


def get_fitter(name: str, /, **options: Any) -> Fitter:
    """Build a registered fitter with some options.

    Parameters
    ----------
    name
        A registered name, such as "sc" or "nested". `scbridge fitters` lists them.
    options
        The fitter's own options, as keywords. R's spelling, `custom.v`, works for `custom_v`.

    Returns
    -------
    Fitter
        An object to pass as `fitter` to any fit or test.

    Raises
    ------
    OptionError
        If the name or an option is unknown, or an option's value is refused.
    PluginError
        If two plugins claim the name, or the plugin cannot build the fitter.

    Notes
    -----
    The fitter gets only these options. Those that a study has for this name are not added, whereas
    they are when the name itself is passed as `fitter`.

    References
    ----------
    docs/fitters.md gives the options of each built-in fitter.

    Examples
    --------
    >>> import scbridge as sb
    >>> sb.get_fitter("classo", bound=2)
    ConstrainedLasso(bound=2.0)
    """
    entry = installed().find(name)
    signature = inspect.signature(entry.factory)
    if not any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values()):
        options = dict(pair for given in options.items() for pair in _known_options(entry, *given))
    try:
        signature.bind(**options)
    except TypeError as error:
        raise OptionError(
            f"The fitter {name!r} needs other options ({error}). It takes {listing(entry.options)}."
        ) from None
    try:
        fitter = guarded(partial(entry.factory, **options), seconds_to_prepare())
    except OptionError:
        raise
    except Exception as error:
        raise PluginError(
            f"The fitter {name!r} of {entry.owner} could not be built: {describe_error(error)}"
        ) from error
    if not isinstance(fitter, Fitter):
        raise PluginError(f"The fitter {name!r} of {entry.owner} has no fit method.")
    installed().note(entry.owner, Origin.of(fitter).packages)
    return fitter


def _known_options(entry: FitterEntry, option: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Spell an option as the fitter does. TOML reads `custom.v = ...` as a table named `custom`."""
    spellings = [name for name in (option, python_name(option)) if name in entry.options]
    is_prefix = any(name.startswith(f"{python_name(option)}_") for name in entry.options)
    if spellings:
        yield spellings[0], value
    elif is_prefix and isinstance(value, Mapping) and value:
        for rest, inner in value.items():
            yield from _known_options(entry, f"{option}.{rest}", inner)
    else:
        hint = suggestion(option, entry.options) if entry.options else "It takes none."
        raise OptionError(f"The fitter {entry.name!r} has no option {option!r}. {hint}")
