"""The rule that decides whether a printed figure is reproduced."""

import math
from decimal import Decimal

import pandas as pd

from jaxopt_meta.results.run_table import SOLVED

FACTOR = 3
# An error below this fraction of |optimum| also solves a problem.
_SOLVED_FRACTION = 1e-4
RULE = (
    f"A figure is reproduced if our error and the printed one lie within a factor of {FACTOR}, "
    "allowing for the rounding of the printed digits. It is also reproduced if both errors solve "
    "the problem. An error solves the problem if it is below 1e-8 or, where objective values are "
    "printed, below 1e-4 times the size of the optimum."
)

# The verdicts.
REPRODUCED = "reproduced"
NOT_REPRODUCED = "not reproduced"
FLAGGED = "flagged"
NOT_SCORED = "not scored"
ABSENT = "absent"

# The reasons for a verdict.
BOTH_SOLVED = "both solve it"
OURS_BETTER = "ours is better"
OURS_WORSE = "ours is worse"


def is_flagged(note: str) -> bool:
    """Whether the note of a printed figure says that the figure cannot be right."""
    return "impossible" in note or "misprint" in note


def rounding(printed: float, digits: int, *, truncated: bool = False) -> float:
    """How far the exact figure may be from the printed figure.

    Args:
        printed: The printed figure.
        digits: The paper prints at least this many significant digits, so 3.0 may stand for 3.00.
        truncated: Whether the paper cut off the further digits, instead of rounding.
    """
    if printed == 0:
        return 0.0
    number = Decimal(repr(float(printed))).normalize()
    significant_digits = max(digits, len(number.as_tuple().digits))
    leading_exponent = number.adjusted()
    last_digit_unit = 10.0 ** (leading_exponent + 1 - significant_digits)
    if truncated:
        return last_digit_unit
    return last_digit_unit / 2


def judge(printed: float, ours: float, optimum: float, uncertainty: float) -> tuple[str, str]:
    """The verdict by `RULE`, and the reason for it.

    Args:
        printed: The figure in the paper.
        ours: The same figure from our runs.
        optimum: The optimum of the problem, or 0 if the figures are errors.
        uncertainty: The `rounding` of the printed figure.
    """
    tolerance = max(SOLVED, _SOLVED_FRACTION * abs(optimum))
    lowest_printed_error = printed - uncertainty - optimum
    highest_printed_error = printed + uncertainty - optimum
    if highest_printed_error < -tolerance:
        return FLAGGED, f"impossible: below the optimum {optimum:.7g}"

    our_error = ours - optimum
    if math.isnan(ours):
        our_error = math.inf
    if lowest_printed_error < tolerance and our_error < tolerance:
        return REPRODUCED, BOTH_SOLVED
    if lowest_printed_error / FACTOR <= our_error <= highest_printed_error * FACTOR:
        return REPRODUCED, ""
    if our_error < lowest_printed_error:
        return NOT_REPRODUCED, OURS_BETTER
    return NOT_REPRODUCED, OURS_WORSE


def tally(figures: pd.DataFrame) -> pd.DataFrame:
    """Count the verdicts in a table from `reproduce`. The result has a row for each algorithm."""
    verdict = figures["verdict"]
    note = figures["note"]
    outcomes = {
        "judged": verdict.isin([REPRODUCED, NOT_REPRODUCED]),
        REPRODUCED: verdict == REPRODUCED,
        f"({BOTH_SOLVED})": note.str.startswith(BOTH_SOLVED),
        OURS_BETTER: note.str.startswith(OURS_BETTER),
        OURS_WORSE: note.str.startswith(OURS_WORSE),
        FLAGGED: verdict == FLAGGED,
    }
    by_algorithm = pd.DataFrame(outcomes).groupby(figures["algorithm"], sort=False)
    return by_algorithm.sum().reset_index()
