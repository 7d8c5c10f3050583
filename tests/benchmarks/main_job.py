"""Time the main job on Prop 99, beside mlsynth and pysyncon. Run it with `make benchmark`."""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial

import numpy as np
import pandas as pd
from mlsynth import VanillaSC
from pysyncon import Dataprep, Synth

import scbridge as sb
from tests import reference
from tests.benchmarks.timing import cores, machine, race, timed

STUDY_FILE = reference.FOLDER / "studies" / "prop99.toml"


def mlsynth(data, **options):
    treat = (data["state"] == "California") & (data["year"] >= 1989)
    columns = {"outcome": "cigsale", "treat": "treat", "unitid": "state", "time": "year"}
    table = data.assign(treat=treat.astype(int))
    return VanillaSC({"df": table, "display_graphs": False, **columns, **options}).fit()


def lto_with_sc(data):
    def ours():
        columns = {"unit": "state", "time": "year", "outcome": "cigsale"}
        return sb.lto_test(sb.Study(data, treated="California", start=1989, **columns)).pvalue

    calls = {"scbridge": ours, "mlsynth": lambda: mlsynth(data, inference="lto").inference.p_value}
    report("LTO with sc, from the DataFrame", "p-value", race(calls, rounds=5))


def one_nested_fit(data, study):
    windows = {
        f"x{position}": (predictor.column, study.periods[study.panel.predictor_window(position)])
        for position, predictor in enumerate(study.predictors)
    }
    wide = data.assign(**{name: data[column] for name, (column, _) in windows.items()})
    spans = {name: (int(years[0]), int(years[-1])) for name, (_, years) in windows.items()}

    def mscmt():
        options = {"covariates": list(spans), "covariate_windows": spans}
        result = mlsynth(wide, inference=False, backend="mscmt", **options)
        return np.mean(np.ravel(result.time_series.estimated_gap)[: study.panel.n_pre] ** 2)

    def pysyncon():
        (first, years), *others = windows.values()
        prepared = Dataprep(
            foo=data,
            predictors=[first],
            predictors_op="mean",
            time_predictors_prior=list(years),
            special_predictors=[(column, list(years), "mean") for column, years in others],
            dependent="cigsale",
            unit_variable="state",
            time_variable="year",
            treatment_identifier=study.treated,
            controls_identifier=list(study.donors),
            time_optimize_ssr=list(study.fit_periods),
        )
        synth = Synth()
        synth.fit(prepared)
        return synth.mspe()

    calls = {"scbridge": lambda: sb.fit(study).loss, "mlsynth": mscmt}
    # pysyncon takes minutes and has nothing to warm up, so it runs once.
    report("One nested fit", "loss", race(calls, rounds=7) | {"pysyncon": timed(pysyncon)})


def report(title, quantity, results):
    print(f"\n{title}")
    for name, (seconds, value) in results.items():
        times = seconds / results["scbridge"][0]
        print(f"  {name:10} {1000 * seconds:9.1f} ms {times:7.1f} x   {quantity} {value:.10f}")


def scaling(study):
    def on(count):
        with cores(count):
            return sb.lto_test(study, n_jobs=count, progress=False).count

    results = race({1: lambda: on(1), 2: lambda: on(2)}, rounds=3)
    (one, count), (two, again) = results.values()
    print(f"\nLTO with nested\n  one core {one:.1f} s, two {two:.1f} s: {one / two:.2f} x")
    print(f"  matches not won: {count} and {again}")


def command(*arguments, cache):
    """Run a command afresh. Return whether it compiled, and its peak memory in MB."""
    # A child inherits its parent's peak in getrusage, so it reads its own from /proc.
    script = (
        "import sys; from scbridge.cli import main; code = main(sys.argv[1:]);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]); sys.exit(code)"
    )
    finished = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        capture_output=True,
        text=True,
        check=True,
    )
    return "Compiling" in finished.stderr, int(finished.stdout.split()[-1]) / 1000


def commands():
    print("\nWhole commands, starting from an empty cache")
    runs = [["placebo"], ["placebo"], ["lto"], ["fit", "--fitter", "sc"], ["lto", "--fitter", "sc"]]
    with tempfile.TemporaryDirectory() as cache:
        for name, *options in runs:
            seconds, (compiled, peak) = timed(
                partial(command, name, STUDY_FILE, *options, cache=cache)
            )
            note = "compiled" if compiled else "compiled nothing"
            print(f"  {' '.join([name, *options]):16} {seconds:5.1f} s {peak:5.0f} MB   {note}")


def main():
    warnings.simplefilter("ignore")
    data, study = pd.read_csv(reference.FOLDER / "data" / "prop99.csv"), reference.study("prop99")
    print(machine())
    with cores(1):
        lto_with_sc(data)
        one_nested_fit(data, study)
    scaling(study)
    commands()


if __name__ == "__main__":
    main()
