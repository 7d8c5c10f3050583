"""The saved fields of every class, and a small file of every kind, for each format version.

    python -m tests.results.samples               adds what is new, and changes nothing else
    python -m tests.results.samples --unreleased  rewrites the current version's, and the cache's

The second is only for a version that no user has had. After a release, add a migration to
scbridge/results/versions.py and run the first.
"""

import json
import sys
import warnings
from pathlib import Path

import scbridge as sb
from scbridge.engine.cache import database
from scbridge.results.records import catalogue, saved_fields
from scbridge.results.versions import current_version
from tests import panels

FOLDER = Path(__file__).with_name("formats")


def study(**changes):
    return panels.study(panels.frame(units=5, periods=7), start=2005, predictors=["x"], **changes)


def placebo():
    return sb.placebo_test(study(), "sc", alpha=0.2)


def lto():
    return sb.lto_test(study(), "did", alpha=0.2)


def design():
    data = panels.frame(units=5, periods=7)
    return sb.design_experiment(data, **panels.COLUMNS, n_treated=2, n_alternatives=1)


# One for each kind of result.
MAKERS = {
    "analysis": lambda: sb.analyze(study(), "did"),
    "analyze_experiment": lambda: sb.analyze_experiment(design(), panels.frame(units=5, periods=9)),
    "backdated_fit": lambda: sb.backdate(study(), 2003, "did"),
    "cluster_placebo_test": lambda: sb.cluster_placebo_test(
        [3.0, 2.5, 4.0, 0.5, 1.0, -1.0], [True] * 3 + [False] * 3
    ),
    "conformal_checks": lambda: sb.conformal_checks(study(), "did", placebo_periods=1),
    "conformal_intervals": lambda: sb.conformal_intervals(study(), "did", alpha=0.4),
    "conformal_test": lambda: sb.conformal_test(study(), "did"),
    "crosscheck": lambda: sb.crosscheck(study(), ["sc", "did"]),
    "design_experiment": design,
    "design_power": lambda: sb.design_power(design(), horizon=2, draws=2),
    "effect_set": lambda: placebo().confidence_set(),
    "event_study": lambda: sb.event_study(study(), "did", alpha=0.2),
    "experiment_set": lambda: MAKERS["analyze_experiment"]().confidence_set(0.3),
    "familywise_interventions": lambda: MAKERS["pooled_test"]().familywise(0.5),
    "familywise_test": lambda: sb.familywise_test(
        {"y": placebo(), "z": sb.placebo_test(study(outcome="z"), "sc", alpha=0.2)}
    ),
    "fit": lambda: sb.fit(study(), "nested"),
    "gamma_sensitivity": lambda: lto().sensitivity(),
    "in_time_test": lambda: sb.in_time_test(study(), [2004, 2005], "did"),
    "leave_one_out": lambda: sb.leave_one_out(study(), "sc"),
    "lto_test": lambda: sb.lto_test(study(), panels.FailsOn(("u02",))),
    "period_intervals": lambda: placebo().period_intervals(),
    "phi_benchmark": lambda: sb.phi_benchmark(study(), "sc", alpha=0.4, simulations=3),
    "randomized_cluster_test": lambda: MAKERS["cluster_placebo_test"]().randomized(1),
    "summary_index_test": lambda: sb.summary_index_test(
        {"y": placebo(), "z": sb.placebo_test(study(outcome="z"), "sc", alpha=0.2)}
    ),
    "period_pvalues": lambda: placebo().by_period,
    "phi_sensitivity": lambda: placebo().sensitivity(),
    "placebo_test": lambda: sb.placebo_test(study(), panels.Bounded(("u03",)), alpha=0.2),
    "pooled_test": lambda: sb.pooled_test(study(), "did", also_treated=["u01"]),
    "power_analysis": lambda: sb.power_analysis(study(), "did", effects=[0, 2], subsamples=1),
    "powered_test": lambda: lto().powered(),
    "specification_test": lambda: sb.specification_test(study(), specifications=["odd", "study"]),
    "t_test": lambda: sb.t_test(study(), "did", folds=2),
    "weighted_test": lambda: placebo().weighted({panels.name(unit): 0.2 for unit in range(5)}),
}


def own_classes():
    """A plugin's results have samples of their own."""
    return {n: kind for n, kind in catalogue().items() if kind.__module__.startswith("scbridge.")}


def fields():
    return {name: sorted(saved_fields(kind)) for name, kind in own_classes().items()}


def fields_file(version):
    return FOLDER / f"fields-{version}.json"


def cache_file(version):
    return FOLDER / f"cache-{version}.sqlite"


def write(*, unreleased):
    version = current_version()
    folder, snapshot = FOLDER / f"results-{version}", fields_file(version)
    folder.mkdir(parents=True, exist_ok=True)
    if unreleased:
        for path in [*folder.iterdir(), snapshot, cache_file(database.VERSION)]:
            path.unlink(missing_ok=True)
    promised = json.loads(snapshot.read_text()) if snapshot.exists() else {}
    snapshot.write_text(json.dumps(fields() | promised, indent=1, sort_keys=True) + "\n")
    for kind, make in MAKERS.items():
        if not (folder / f"{kind}.json").exists():
            make().save(folder / f"{kind}.json")
    if not cache_file(database.VERSION).exists():
        sb.placebo_test(study(), "did", cache=cache_file(database.VERSION))


if __name__ == "__main__":
    if sys.argv[1:] not in ([], ["--unreleased"]):
        raise SystemExit(__doc__)
    warnings.simplefilter("ignore", sb.ScbridgeWarning)
    write(unreleased=bool(sys.argv[1:]))
