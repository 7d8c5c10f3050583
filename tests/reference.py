"""The papers' studies, and the fits recorded from the R package Synth."""

import io
import json
import os
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import scbridge as sb
from scbridge.rbridge.installation import R_CODE, find_r

FOLDER = Path(os.environ.get("SCBRIDGE_REFERENCE_DIR", Path(__file__).parents[2] / "shared"))
SYNTH_LIBRARY = os.environ.get("SCBRIDGE_SYNTH_LIBRARY")
STUDIES = ["prop99", "basque", "germany"]


@cache
def study(name):
    return sb.Study.from_toml(FOLDER / "studies" / f"{name}.toml")


def synth(**options):
    return sb.RSynth(**{"library": SYNTH_LIBRARY} | options)


def rscript(*arguments, library=SYNTH_LIBRARY):
    """Run a plain R session, and return what it prints."""
    environment = os.environ | ({"R_LIBS": library} if library else {})
    command = [find_r().rscript, *map(str, arguments)]
    return subprocess.run(
        command, env=environment, stdout=subprocess.PIPE, text=True, check=True
    ).stdout


@cache
def plain_synth(name, quadopt="ipop", fits=1):
    """What r/plain_synth.R prints: for each fit in turn, each quantity's values."""
    printed = rscript(
        R_CODE / "plain_synth.R", name, FOLDER / "data" / f"{name}.csv", quadopt, fits
    )
    table = pd.read_csv(io.StringIO(printed), converters={"value": float})
    return [
        {quantity: rows["value"].to_numpy() for quantity, rows in fit.groupby("quantity")}
        for _, fit in table.groupby("target", sort=False)
    ]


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
