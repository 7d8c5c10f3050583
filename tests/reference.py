"""The papers' studies, and the fits recorded from the R package Synth."""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np

import scbridge as sb

FOLDER = Path(os.environ.get("SCBRIDGE_REFERENCE_DIR", Path(__file__).parents[2] / "shared"))
STUDIES = ["prop99", "basque", "germany"]


@cache
def study(name):
    return sb.Study.from_toml(FOLDER / "studies" / f"{name}.toml")


def records(name, solver="*"):
    paths = sorted((FOLDER / "reference").glob(f"{name}-*-{solver}.jsonl"))
    return [json.loads(line) for path in paths for line in path.read_text("utf-8").splitlines()]


def batch(panel, recorded):
    """The problems that some records answer."""
    targets = [panel.units.index(record["target"]) for record in recorded]
    masks = [[unit in record["weights"] for unit in panel.units] for record in recorded]
    return sb.Batch(panel, np.array(targets), np.array(masks))


def loss_ratios(name, fitter):
    """Each recorded problem's loss under a fitter, over the exact loss at Synth's V."""
    panel = study(name).panel
    recorded = [record for record in records(name) if "error" not in record]
    problems = batch(panel, recorded)
    gaps = panel.outcomes.T[problems.targets] - fitter.fit_batch(problems).counterfactuals
    losses = np.mean(gaps[:, panel.fit_mask] ** 2, axis=1)
    return losses / [record["exact_loss"] for record in recorded]


class Replay:
    """A fitter that answers each problem with Synth's recorded weights."""

    def __init__(self, name, solver):
        self._records = {
            (record["target"], frozenset(record["left_out"])): record
            for record in records(name, solver)
        }

    def fit(self, problem):
        left_out = frozenset(problem.panel.units) - {problem.target, *problem.donors}
        record = self._records[problem.target, left_out]
        if "error" in record:
            raise RuntimeError(record["error"])
        weights = np.array([record["weights"][donor] for donor in problem.donors])
        return sb.Fit(problem.donor_outcomes @ weights, weights=weights)
