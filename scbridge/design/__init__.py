"""Choose the treated units of an experiment, and analyse it afterwards."""

from scbridge.design.analysis import analyze_experiment
from scbridge.design.choose import design_experiment
from scbridge.design.constraints import LinearConstraint
from scbridge.design.experiment import ExperimentResult
from scbridge.design.power import DesignPowerResult, design_power
from scbridge.design.result import DesignResult

__all__ = [
    "DesignPowerResult",
    "DesignResult",
    "ExperimentResult",
    "LinearConstraint",
    "analyze_experiment",
    "design_experiment",
    "design_power",
]
