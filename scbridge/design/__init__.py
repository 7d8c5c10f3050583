"""Choose the treated units of an experiment, and analyse it afterwards."""

from scbridge.design.analysis.call import analyze_experiment
from scbridge.design.analysis.result import ExperimentResult
from scbridge.design.confidence_sets.result import ExperimentSet
from scbridge.design.power.call import design_power
from scbridge.design.power.result import DesignPowerResult
from scbridge.design.selection.call import design_experiment
from scbridge.design.selection.constraints import LinearConstraint
from scbridge.design.selection.result import DesignResult

__all__ = [
    "DesignPowerResult",
    "DesignResult",
    "ExperimentResult",
    "ExperimentSet",
    "LinearConstraint",
    "analyze_experiment",
    "design_experiment",
    "design_power",
]
