"""The functions of the R package Synth, so that an R script translates line by line.

Dots in names become underscores, and all is lower case except the matrices `X1`, `X0`, `Z1`, `Z0`.
"""

from scbridge.compat.synth.fitting import SynthResult, SynthTables, synth, synth_tab
from scbridge.compat.synth.plots import gaps_plot, path_plot
from scbridge.compat.synth.preparing import Dataprep, dataprep

__all__ = [
    "Dataprep",
    "SynthResult",
    "SynthTables",
    "dataprep",
    "gaps_plot",
    "path_plot",
    "synth",
    "synth_tab",
]
