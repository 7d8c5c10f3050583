"""Fitters that other processes can import, and that leave a trace of each fit."""

import ctypes
import os
import signal
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import scbridge as sb
from tests import panels


@dataclass(frozen=True)
class Traced:
    """Least squares through BLAS. It appends its process's id to a file before each fit."""

    log: Path
    ridge: float = 0.1

    def fit(self, problem):
        with self.log.open("a") as file:
            print(os.getpid(), file=file)
        x, y = problem.donor_outcomes[problem.fit_mask], problem.target_outcomes[problem.fit_mask]
        weights = np.linalg.solve(x.T @ x + self.ridge * np.eye(x.shape[1]), x.T @ y)
        return sb.Fit(
            problem.donor_outcomes @ weights,
            weights=weights,
            intercept=-0.0,
            unique=problem.target != "u01",
            warnings=["Ünusual."] if problem.target == "u02" else [],
        )

    def made(self):
        """The processes of the fits since the last call, one a fit."""
        lines = self.log.read_text().split() if self.log.exists() else []
        self.log.unlink(missing_ok=True)
        return lines


@dataclass(frozen=True)
class Flaky(Traced):
    """While a marker file exists, the fits of u03 go wrong. `once` removes it."""

    fault: str = "error"
    once: bool = False

    @property
    def marker(self):
        return self.log.with_suffix(".fault")

    def fit(self, problem):
        if problem.target == "u03" and self.marker.exists():
            if self.once:
                self.marker.unlink(missing_ok=True)
            if self.fault == "kill":
                misbehave("kill")
            raise KeyboardInterrupt if self.fault == "interrupt" else TimeoutError
        return super().fit(problem)


@dataclass(frozen=True)
class Slow(Traced):
    def fit(self, problem):
        time.sleep(0.002)
        return super().fit(problem)


CAUSES = {
    "exit": "SystemExit",
    "os_exit": "exit",
    "base": "GeneratorExit",
    "interrupt": "KeyboardInterrupt",
    "segfault": "exit code" if os.name == "nt" else "SIGSEGV",
    "kill": "exit code" if os.name == "nt" else "SIGKILL",
    **dict.fromkeys(["sleep", "loop", "spin"], "time limit of"),
}


def misbehave(fault):
    if fault == "exit":
        sys.exit()
    elif fault == "os_exit":
        os._exit(0)
    elif fault in ("base", "interrupt"):
        raise GeneratorExit if fault == "base" else KeyboardInterrupt
    elif fault == "segfault":
        signal.raise_signal(signal.SIGSEGV)
    elif fault == "kill":
        os.kill(os.getpid(), 9)
    elif fault == "sleep":
        time.sleep(1000)
    elif fault == "spin":
        # This holds the GIL, and looks for no signal.
        sum(range(10**15))
    elif fault == "warn":
        warnings.warn("Did not converge.", RuntimeWarning, stacklevel=1)
    elif fault == "print":
        print("from Python")
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).puts(b"from C")
    while fault == "loop":
        pass


@dataclass
class Faulty:
    """The donors' mean. Its fits of u03 misbehave."""

    fault: str
    timeout: float | None = None
    releases_gil: bool = False

    def fit(self, problem):
        if problem.target == "u03":
            misbehave(self.fault)
        return panels.DonorMean().fit(problem)


class FaultyBatches(Faulty):
    def fit_batch(self, batch):
        return sb.BatchFit(np.array([self.fit(problem).counterfactual for problem in batch]))


def assert_one_failure(result, cause, study=None):
    """Only the placebo u03 has failed, and the others have the bits of the donors' mean."""
    (failure,) = result.failures
    assert failure.target == "u03"
    assert cause in failure.error
    expected = sb.placebo_test(study or panels.study(), panels.DonorMean()).statistics
    assert result.statistics.drop("u03").equals(expected.drop("u03"))
