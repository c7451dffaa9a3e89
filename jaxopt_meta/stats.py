"""Statistics on `Results`: success measures, rank tests, and tables for a paper.

All tests follow the same rules:

- Numbers that agree to 12 digits tie, whatever their unit.
- On CEC and BBOB problems, errors up to 1e-8 count as 0. The argument `tolerance` sets this level
  for all problems. Where the optimum is unknown, it applies to the distance from the best value.
- A failed or infeasible run is worse than any other run.
- On a problem, the algorithm with the smaller share of failed runs is ahead. If the shares are
  equal, the `statistic` of the other runs decides: their "mean" or their "median".
- Unequal budgets and missing problems give a warning.
"""

from jaxopt_meta.analysis.statistics.friedman import Friedman
from jaxopt_meta.analysis.statistics.rank_tests import friedman, rank_sum, signed_rank, win_tie_loss
from jaxopt_meta.analysis.statistics.success import success
from jaxopt_meta.analysis.tables.comparison import comparison
from jaxopt_meta.analysis.tables.designs import designs
from jaxopt_meta.analysis.tables.export import write_table
from jaxopt_meta.analysis.tables.table import Table

__all__ = [
    "Friedman",
    "Table",
    "comparison",
    "designs",
    "friedman",
    "rank_sum",
    "signed_rank",
    "success",
    "win_tie_loss",
    "write_table",
]
