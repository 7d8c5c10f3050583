"""Time the bridge against plain R, and `nested` against Synth, on Prop 99's first placebos.

SCBRIDGE_SYNTH_LIBRARY picks the Synth. With 1.1-6, LowRankQP is timed as well as the default.
"""

import statistics
import warnings

import numpy as np

import scbridge as sb
from scbridge.engine import Execution, Plan, run_fits
from scbridge.plugin_api.resolve import ResolvedFitter
from tests import reference
from tests.benchmarks.timing import cores, machine, timed

FITS, ROUNDS = 3, 3


def losses(study, fitter):
    """Fit what r/plain_synth.R fits: the treated unit, and then the first placebos."""
    panel = study.panel
    targets = np.array([panel.units.index(unit) for unit in (study.treated, *study.donors)[:FITS]])
    fits = run_fits(
        panel,
        ResolvedFitter(fitter, "", {}, {}),
        Plan(targets, np.empty((FITS, 0), int)),
        Execution(progress=False),
        title="",
    )
    gaps = panel.outcomes.T[targets] - fits.counterfactuals
    return np.mean(gaps[:, panel.fit_mask] ** 2, axis=1)


def compare(study, quadopt):
    synth, nested = reference.synth(quadopt=quadopt), sb.Nested()
    synth.check(study.panel), losses(study, nested)
    times = {"plain R": [], "rsynth": [], "nested": []}
    for _ in range(ROUNDS):
        in_r = reference.plain_synth.__wrapped__("prop99", quadopt, FITS)
        times["plain R"].append(sum(fit["seconds"][0] for fit in in_r))
        found = {"plain R": [fit["loss"][0] for fit in in_r]}
        for name, fitter in (("rsynth", synth), ("nested", nested)):
            seconds, found[name] = timed(lambda fitter=fitter: losses(study, fitter))
            times[name].append(seconds)

    each = {name: statistics.median(seconds) / FITS for name, seconds in times.items()}
    print(f"\nSynth {synth.versions()['Synth']}, {quadopt}: median time a fit, losses, all rounds")
    for name, seconds in each.items():
        print(
            f"  {name:8} {1000 * seconds:8.1f} ms",
            np.round(found[name], 4),
            np.round(times[name], 2),
        )
    print(f"  the bridge takes {each['rsynth'] / each['plain R'] - 1:+.1%} over plain R")
    print(f"  nested is {each['plain R'] / each['nested']:,.0f} x plain R")


def fixed_cost(study):
    """Time a fit that takes R no time, which noise in a long fit would hide."""
    trivial = sb.RFitter(
        "equal", file=reference.R_CODE.parent / "tests" / "rbridge" / "functions.R"
    )
    sb.fit(study, trivial)
    seconds, result = timed(lambda: sb.lto_test(study, trivial, progress=False))
    print(
        f"\nA round trip to R with a trivial function: {1000 * seconds / (3 * result.total):.2f} ms"
    )


def main():
    warnings.simplefilter("ignore")
    study = reference.study("prop99")
    print(machine())
    with cores(1):
        compare(study, "ipop")
        if "LowRankQP" in reference.synth().versions():
            compare(study, "LowRankQP")
        fixed_cost(study)


if __name__ == "__main__":
    main()
