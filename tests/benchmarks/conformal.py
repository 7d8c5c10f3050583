"""Time conformal intervals beside pysyncon and diff-diff, and classo beside cvxpy.

Run it with `python -m tests.benchmarks.conformal`; `--small` only checks that it runs.
"""

import subprocess
import sys
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
from diff_diff import synthetic_control
from pysyncon import Synth
from pysyncon.inference import ConformalInference

import scbridge as sb
from tests import reference
from tests.benchmarks.timing import cores, machine, race, timed

SMALL = "--small" in sys.argv
COLUMNS = {"unit": "state", "time": "year", "outcome": "cigsale"}
# In packs a head. The intervals are 7 to 18 packs wide.
ACCURACIES = [0.1] if SMALL else [0.1, 0.01]
# Just holds every interval, which favours the grid: a user would not know it in advance.
BOUNDS = (-40.0, 0.0)


def ours(data, tolerance):
    study = sb.Study(data, treated="California", start=1989, **COLUMNS)
    intervals = sb.conformal_intervals(study, "sc", tolerance=tolerance, progress=False)
    return intervals.to_frame()[["lower", "upper"]].to_numpy()


def diff_diff(data):
    """Return a function of the accuracy. The fit that it starts from is not timed."""
    treat = (data["state"] == "California") & (data["year"] >= 1989)
    table = data.assign(treat=treat.astype(int))
    fitted = synthetic_control(
        table, treatment="treat", **COLUMNS, v_method="custom", custom_v=np.ones(19)
    )

    def intervals(step):
        points = round((BOUNDS[1] - BOUNDS[0]) / step) + 1
        found = fitted.conformal_confidence_intervals(alpha=0.1, bounds=BOUNDS, n_grid=points)
        return found[["lower", "upper"]].to_numpy()

    return intervals


class OnOutcomes(Synth):
    """Has pysyncon refit the paper's model: every period's outcome, unscaled, with no search."""

    def fit(self, Z0, Z1):  # noqa: N803
        scale = Z1.std()
        self.W, _ = self.w_optimize(np.eye(len(Z1)), Z0.to_numpy() / scale, Z1.to_numpy() / scale)


def pysyncon(data, tolerance):
    wide = data.pivot(index="year", columns="state", values="cigsale")
    z0, z1, model = wide.drop(columns="California"), wide["California"], OnOutcomes()
    model.fit(z0.loc[:1988], z1.loc[:1988])
    years = {"pre_periods": list(range(1970, 1989)), "post_periods": list(wide.index[19:])}
    found = ConformalInference().confidence_intervals(
        0.1, model, z0, z1, **years, tol=tolerance, step_sz=1.0, max_iter=500, verbose=False
    )
    return found[["lower_ci", "upper_ci"]].to_numpy()


def intervals(data):
    truth, gridded = ours(data, 1e-9), diff_diff(data)
    for accuracy in ACCURACIES:
        calls = {
            "scbridge": lambda accuracy=accuracy: ours(data, accuracy),
            "diff-diff": lambda accuracy=accuracy: gridded(accuracy),
        }
        results = race(calls, rounds=1 if SMALL else 3)
        results["pysyncon"] = timed(lambda accuracy=accuracy: pysyncon(data, accuracy))
        title = f"Pointwise 90% sc intervals on Prop 99, to within {accuracy} (target: 20 x)"
        report(title, {k: (s, np.abs(ends - truth).max()) for k, (s, ends) in results.items()})


def classo(data):
    panel = sb.Study(data, treated="California", start=1989, **COLUMNS).panel
    units, y = np.arange(3 if SMALL else len(panel.units)), panel.outcomes[panel.fit_mask]
    batch = sb.Batch(panel, units, units[:, None] != np.arange(len(panel.units)))
    problems = [(np.delete(y, unit, axis=1), y[:, unit]) for unit in units]
    fitter = sb.ConstrainedLasso()

    def model(x, target):
        weights, intercept = cp.Variable(x.shape[1]), cp.Variable()
        fitted = x @ weights + intercept
        loss = cp.Minimize(cp.sum_squares(target - fitted))
        return cp.Problem(loss, [cp.norm1(weights) <= 1]), fitted

    def solve(problem, fitted):
        problem.solve(solver=cp.CLARABEL)
        return fitted.value

    parameters = cp.Parameter(problems[0][0].shape), cp.Parameter(len(y))
    compiled = model(*parameters)

    def again(x, target):
        parameters[0].value, parameters[1].value = x, target
        return solve(*compiled)

    calls = {
        "scbridge, batch": lambda: fitter.fit_batch(batch).counterfactuals,
        "scbridge, singly": lambda: [fitter.fit(problem).counterfactual for problem in batch],
        "cvxpy": lambda: [solve(*model(*problem)) for problem in problems],
        "cvxpy, compiled once": lambda: [again(*problem) for problem in problems],
    }
    results = race(calls, rounds=1 if SMALL else 7)
    paths = {name: np.array(fits)[:, : len(y)] for name, (_, fits) in results.items()}
    report(
        f"One classo fit on Prop 99, the mean of {len(units)} states (target: 50 x)",
        {
            name: (seconds / len(units), np.abs(paths[name] - paths["scbridge, batch"]).max())
            for name, (seconds, _) in results.items()
        },
    )


def report(title, results):
    print(f"\n{title}")
    fastest = next(iter(results.values()))[0]
    for name, (seconds, error) in results.items():
        print(
            f"  {name:21} {1000 * seconds:10.3f} ms {seconds / fastest:7.1f} x   off by {error:.1e}"
        )


MEMORY = """
import sys, time, scbridge as sb
from tests.benchmarks.timing import megabytes
study = sb.Study.from_toml(sys.argv[1])
loaded = megabytes("VmRSS")
sb.fit(study, "sc")
idle, began = megabytes("VmRSS"), time.perf_counter()
test = sb.conformal_test(study, "sc", permutations="iid")
seconds, peak = time.perf_counter() - began, megabytes()
print(f"  {test.count}/{test.total} in {1000 * seconds:.0f} ms; peak {peak:.0f} MB")
print(f"  {peak - idle:.0f} MB above the idle process, {peak - loaded:.0f} MB with loading Numba")
"""


def memory():
    print("\nThe exact iid test on Rhode Island (target: under 200 MB above idle)", flush=True)
    study = reference.FOLDER / "studies" / "rhode_island.toml"
    subprocess.run([sys.executable, "-c", MEMORY, study], check=True)


def main():
    warnings.simplefilter("ignore")
    data = pd.read_csv(reference.FOLDER / "data" / "prop99.csv")
    print(machine())
    with cores(1):
        intervals(data.query("year <= 1990") if SMALL else data)
        classo(data)
        memory()


if __name__ == "__main__":
    main()
