"""Pictures of results. They are plain Matplotlib figures and need no display."""

from phasebeam.plots.curves import plot_error_curve, plot_error_rates, plot_tradeoff
from phasebeam.plots.designs import plot_design
from phasebeam.plots.figures import PICTURE_SUFFIXES, save_figure
from phasebeam.plots.results import plot_result

__all__ = [
    "PICTURE_SUFFIXES",
    "plot_design",
    "plot_error_curve",
    "plot_error_rates",
    "plot_result",
    "plot_tradeoff",
    "save_figure",
]
