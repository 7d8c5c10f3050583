"""Time the synthetic design search, beside SCIP on the paper's programs and mlsynth's SYNDES.

    python -m tests.benchmarks.design sizes markets
    python -m tests.benchmarks.design scip mlsynth --objective one_way --largest --scip-limit 600

Each measurement runs in a fresh process, which gives its peak memory. Linux only.
"""

import argparse
import multiprocessing
import statistics
import warnings
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import scbridge as sb
from tests import reference
from tests.benchmarks.timing import cores, machine, megabytes, timed

PARTS = ["sizes", "markets", "scip", "mlsynth"]
MODES = {"two_way": "two_way_global", "one_way": "one_way_global", "per_unit": "per_unit"}
COLUMNS = {"unit": "state", "time": "month", "outcome": "unemployment"}
# The first so many states, and the number treated. SCIP takes minutes to prove LARGEST.
QUICK = {"two_way": (20, 3), "one_way": (35, 3), "per_unit": (18, 3)}
LARGEST = {"two_way": (30, 3), "one_way": (50, 3), "per_unit": (50, 3)}


def unemployment(states=50):
    table = pd.read_csv(reference.FOLDER / "data" / "unemployment.csv")
    return table[(table["month"] <= 35) & (table["state"] <= f"state {states:02}")]


def markets(count=210, weeks=104):
    """Log sales: a level, a trend, a season and three persistent factors, with uneven noise."""
    rng, week = np.random.default_rng(0), np.arange(weeks)
    walks = 0.02 * rng.normal(size=(weeks, 3)).cumsum(axis=0)
    factors = np.column_stack([0.1 * week / weeks, 0.15 * np.sin(2 * np.pi * week / 52), walks])
    noise = rng.uniform(0.03, 0.12, size=count) * rng.normal(size=(weeks, count))
    sales = rng.normal(10, 1, size=count) + factors @ rng.normal(1, 0.5, size=(5, count)) + noise
    period, market = np.indices(sales.shape).reshape(2, -1)
    return pd.DataFrame({"state": market, "month": period, "unemployment": sales.ravel()})


def ours(table, rounds=1, **options):
    sb.design_experiment(table, **COLUMNS, n_treated=1)
    call = partial(sb.design_experiment, table, **COLUMNS, progress=False, **options)
    times, results = zip(*(timed(call) for _ in range(rounds)), strict=True)
    found = results[-1]
    return statistics.median(times), found.objective_value, f"{found.status}, gap {found.gap:.3%}"


def syndes(table, n_treated, objective, time_limit):
    from mlsynth import SYNDES

    config = {"df": table, "unitid": "state", "time": "month", "outcome": "unemployment"}
    config |= {"K": n_treated, "mode": MODES[objective], "run_inference": False}
    # By default it stops at a gap, and the race is to a proof.
    config |= {"gap_limit": 0.0, "time_limit": time_limit}
    seconds, result = timed(lambda: SYNDES(config).fit())
    chosen = np.sort(table["state"].unique())[np.ravel(result.design.assignment) > 0.5]
    # Its set is scored with exact weights, so that SCIP's tolerance is not held against it.
    scored = sb.design_experiment(
        table, **COLUMNS, n_treated=n_treated, objective=objective, must_treat=chosen
    )
    return seconds, scored.objective_value, "time_limit" if seconds >= time_limit else "finished"


def _measure(call, count):
    warnings.simplefilter("ignore")
    with cores(count):
        result = call()
    return (*result, megabytes())


def show(label, call, count, against=None):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            seconds, value, status, peak = pool.submit(_measure, call, count).result()
        except BrokenExecutor:
            print(f"  {label:20} crashed", flush=True)
            return None
    ratio = "" if against is None else f"   {seconds / against:,.0f} x"
    print(
        f"  {label:20} {seconds:9.3f} s {peak:5.0f} MB   {value:.6e}   {status}{ratio}", flush=True
    )
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {PARTS}; the default is all")
    parser.add_argument("--objective", action="append", choices=MODES)
    parser.add_argument("--scip-limit", type=float, default=120, help="seconds for each solve")
    parser.add_argument("--market-limit", type=float, default=20, help="seconds for each search")
    parser.add_argument("--largest", action="store_true", help="race at sizes that take minutes")
    parser.add_argument("--size", type=int, nargs=2, metavar=("STATES", "TREATED"))
    asked = parser.parse_args()
    parts, objectives = asked.parts or PARTS, asked.objective or list(MODES)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {sorted(unknown)}")
    print(machine())
    # Compiling happens here, so that it is in nobody's peak memory.
    ours(unemployment(5), n_treated=2)

    for n_treated in (7, 25, None) if "sizes" in parts else ():
        print(f"\n50 states, {n_treated or 'any number'} treated, the best five designs")
        for objective in objectives:
            for count in (1, 2):
                options = {"n_treated": n_treated, "objective": objective, "time_limit": 60}
                call = partial(ours, unemployment(), 3 if n_treated else 1, **options, n_jobs=count)
                show(f"{objective}, {count} core{'s' * (count > 1)}", call, count)
    if "markets" in parts:
        print(f"\n210 markets, 104 weeks, 10 treated, two cores, {asked.market_limit:g} s")
        for objective in objectives:
            options = {"n_treated": 10, "objective": objective, "time_limit": asked.market_limit}
            show(objective, partial(ours, markets(), **options, n_jobs=2), 2)
    for objective in objectives if {"scip", "mlsynth"} & set(parts) else ():
        states, n_treated = asked.size or (LARGEST if asked.largest else QUICK)[objective]
        print(f"\n{objective}, {states} states, {n_treated} treated, one core")
        table = unemployment(states)
        options = {"n_treated": n_treated, "objective": objective, "time_limit": asked.scip_limit}
        best_only = options | {"n_alternatives": 0, "n_jobs": 1}
        search = show("search", partial(ours, table, 9, **best_only), 1)
        if "scip" in parts:
            show("SCIP", partial(ours, table, **best_only, solver="scip"), 1, search)
        if "mlsynth" in parts:
            show("mlsynth", partial(syndes, table, **options), 1, search)


if __name__ == "__main__":
    main()
