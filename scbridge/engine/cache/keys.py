"""The key of a fit: its fitter, its panel, and its own target and donors."""

from scbridge._utils.fingerprint import Opaque, fingerprint
from scbridge._utils.software import software_behind, source_digest
from scbridge._utils.types import Ints
from scbridge.engine.plan import Plan
from scbridge.errors import OptionError
from scbridge.plugin_api.resolve import ResolvedFitter
from scbridge.study import Panel


def fitter_key(resolved: ResolvedFitter) -> str:
    """Digest a fitter: its options and other state, its code, and the software below it."""
    below = software_behind(resolved.versions), source_digest("scbridge")
    return _digest(f"fitter {resolved.name!r}", resolved.fitter, below)


def panel_key(panel: Panel) -> str:
    """Digest all that a fitter can read in a panel, names and raw columns included."""
    return _digest("study", panel)


def problem_keys(plan: Plan, rows: Ints) -> list[str]:
    """Name each fit by its target and then the other units left out, in whatever plan it is."""
    pairs = zip(plan.targets[rows].tolist(), plan.left_out[rows].tolist(), strict=True)
    return [" ".join(map(str, [target, *sorted({*out} - {target})])) for target, out in pairs]


def _digest(owner: str, *values: object) -> str:
    try:
        return fingerprint(*values).hex()
    except (Opaque, RecursionError) as error:
        what = f"a {error}" if isinstance(error, Opaque) else "objects nested too deeply"
        raise OptionError(
            f"The cache could not tell when the {owner} changes: it holds {what}, whose state "
            "cannot be read. Make that inside `fit`, or run without a cache."
        ) from None
