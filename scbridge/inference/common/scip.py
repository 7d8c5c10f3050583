"""SCIP, loaded on first use, silent, and open to Ctrl-C."""

from typing import Any


def new_model(seconds: float) -> Any:
    """Return an empty model with a time limit."""
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.setParam("limits/time", min(max(seconds, 0.0), 1e9))
    return model


def solve(model: Any) -> str:
    """Solve a model, and return its status. SCIP catches Ctrl-C, so it is raised again here."""
    model.optimize()
    status = str(model.getStatus())
    if status == "userinterrupt":
        raise KeyboardInterrupt
    return status
