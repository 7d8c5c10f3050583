"""Fitters that other processes can import, and that leave a trace of each fit."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import scbridge as sb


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
                os.kill(os.getpid(), signal.SIGKILL)
            raise KeyboardInterrupt if self.fault == "interrupt" else TimeoutError
        return super().fit(problem)


@dataclass(frozen=True)
class Slow(Traced):
    def fit(self, problem):
        time.sleep(0.002)
        return super().fit(problem)
