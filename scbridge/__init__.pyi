# The public names. `__init__.py` reads this list, as do type checkers and editors.

from . import datasets as datasets, testing as testing
from .compat.r_script import export_r as export_r
from .design import (
    DesignPowerResult as DesignPowerResult,
    DesignResult as DesignResult,
    ExperimentResult as ExperimentResult,
    ExperimentSet as ExperimentSet,
    LinearConstraint as LinearConstraint,
    analyze_experiment as analyze_experiment,
    design_experiment as design_experiment,
    design_power as design_power,
)
from .errors import (
    FitError as FitError,
    OptionError as OptionError,
    PluginError as PluginError,
    RSetupError as RSetupError,
    ScbridgeError as ScbridgeError,
    ScbridgeWarning as ScbridgeWarning,
    StudyError as StudyError,
)
from .fitters import (
    Autoregression as Autoregression,
    BiasCorrected as BiasCorrected,
    ConstrainedLasso as ConstrainedLasso,
    Demeaned as Demeaned,
    DifferenceInDifferences as DifferenceInDifferences,
    ElasticNet as ElasticNet,
    FactorModel as FactorModel,
    InteractiveFixedEffects as InteractiveFixedEffects,
    Lasso as Lasso,
    Lava as Lava,
    MatrixCompletion as MatrixCompletion,
    Nested as Nested,
    NonlinearAutoregression as NonlinearAutoregression,
    PenalizedSC as PenalizedSC,
    RFitter as RFitter,
    RSynth as RSynth,
    SyntheticControl as SyntheticControl,
    WithARErrors as WithARErrors,
    WithCovariates as WithCovariates,
    simplex_weights as simplex_weights,
)
from .inference.analysis import Analysis as Analysis, analyze as analyze
from .inference.backdating import BackdatedFit as BackdatedFit, backdate as backdate
from .inference.cluster_estimates import (
    ClusterEstimates as ClusterEstimates,
    cluster_estimates as cluster_estimates,
)
from .inference.cluster_gaps import cluster_gaps as cluster_gaps
from .inference.clusters import (
    ClusterResult as ClusterResult,
    RandomizedClusterTest as RandomizedClusterTest,
    cluster_placebo_test as cluster_placebo_test,
)
from .inference.common.confidence import ConfidenceSet as ConfidenceSet
from .inference.confidence_sets import EffectSet as EffectSet
from .inference.conformal import (
    ConformalResult as ConformalResult,
    conformal_test as conformal_test,
)
from .inference.conformal_checks import (
    ConformalChecks as ConformalChecks,
    conformal_checks as conformal_checks,
)
from .inference.conformal_intervals import (
    ConformalIntervals as ConformalIntervals,
    conformal_intervals as conformal_intervals,
)
from .inference.crosscheck import CrosscheckResult as CrosscheckResult, crosscheck as crosscheck
from .inference.estimate import FitResult as FitResult, fit as fit
from .inference.events import EventStudyResult as EventStudyResult, event_study as event_study
from .inference.familywise import (
    FamilywiseResult as FamilywiseResult,
    InterventionTests as InterventionTests,
    familywise_test as familywise_test,
)
from .inference.gamma_sensitivity import GammaSensitivity as GammaSensitivity
from .inference.in_time import InTimeResult as InTimeResult, in_time_test as in_time_test
from .inference.leave_one_out import (
    LeaveOneOutResult as LeaveOneOutResult,
    leave_one_out as leave_one_out,
)
from .inference.period_intervals import PeriodIntervals as PeriodIntervals
from .inference.phi_benchmark import PhiBenchmark as PhiBenchmark, phi_benchmark as phi_benchmark
from .inference.phi_sensitivity import PhiSensitivity as PhiSensitivity
from .inference.placebo import (
    PeriodPvalues as PeriodPvalues,
    PlaceboResult as PlaceboResult,
    placebo_test as placebo_test,
)
from .inference.pooled import PooledResult as PooledResult, pooled_test as pooled_test
from .inference.power import PowerResult as PowerResult, power_analysis as power_analysis
from .inference.specifications import (
    SpecificationResult as SpecificationResult,
    specification_test as specification_test,
)
from .inference.summary_index import (
    SummaryIndexResult as SummaryIndexResult,
    summary_index_test as summary_index_test,
)
from .inference.t_test import TTestResult as TTestResult, t_test as t_test
from .inference.tournament import (
    PoweredResult as PoweredResult,
    TournamentResult as TournamentResult,
    lro_test as lro_test,
    lto_test as lto_test,
)
from .inference.weighted import WeightedResult as WeightedResult
from .plugin_api import (
    Batch as Batch,
    BatchFit as BatchFit,
    Fit as Fit,
    Fitter as Fitter,
    FitterEntry as FitterEntry,
    Problem as Problem,
    StatisticEntry as StatisticEntry,
    available_fitters as available_fitters,
    available_statistics as available_statistics,
    get_fitter as get_fitter,
    hookimpl as hookimpl,
)
from .reporting.call import report as report
from .reporting.result import Report as Report
from .results.files import load as load
from .results.proof import FailedFit as FailedFit, UnprovedFit as UnprovedFit
from .study import (
    Panel as Panel,
    Predictor as Predictor,
    Span as Span,
    Study as Study,
    read_data as read_data,
)

__version__: str
