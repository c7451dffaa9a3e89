"""Plots of `Results`. Each function returns a matplotlib `Figure`, and does not use pyplot.

An algorithm has the same colour, marker and dashes in all plots of one `Results`, and in its
report. To keep the colours the same across several `Results`, pass `colors`.

The figure's `savefig` embeds no Type 3 font, because many publishers refuse those fonts.
"""

from jaxopt_meta.analysis.plots.critical_difference import critical_difference
from jaxopt_meta.analysis.plots.ecdf import ecdf
from jaxopt_meta.analysis.plots.grid import grid
from jaxopt_meta.analysis.plots.landscape import landscape
from jaxopt_meta.analysis.plots.problem_plots import boxes, convergence

__all__ = ["boxes", "convergence", "critical_difference", "ecdf", "grid", "landscape"]
