"""The figures that a paper prints for a protocol, and the same figures from our runs."""

from importlib import resources

import numpy as np
import pandas as pd

from jaxopt_meta.papers.protocols import Protocol
from jaxopt_meta.results.results import Results
from jaxopt_meta.results.run_table import scored

_STATISTICS = (
    "best",
    "worst",
    "mean",
    "median",
    "sd",
    "success_percent",
    "mean_iterations",
    "least_iterations",
)
# Our names for the abbreviations in the papers' tables.
_STATISTIC_NAMES = {
    "ae": "mean",
    "me": "best",
    "f": "best",
    "sr": "success_percent",
    "ans": "mean_iterations",
    "mns": "least_iterations",
}


def printed_figures(paper: str, protocol: Protocol) -> pd.DataFrame:
    """The figures that `paper` prints for `protocol`.

    Returns:
        A row for each figure, with the columns table, algorithm, problem, statistic, printed and
        note.
    """
    path = resources.files(__package__) / "tables" / f"{paper}.csv"
    with path.open("rb") as file:
        table = pd.read_csv(file, dtype={"table": str}, converters={"value": _nearest_float})
    table["statistic"] = table["statistic"].replace(_STATISTIC_NAMES)
    table["note"] = table["note"].fillna("")

    is_wanted = table["table"].isin(protocol.tables)
    is_wanted &= table["statistic"].isin(_STATISTICS)
    if protocol.dim is not None:
        is_wanted &= table["dim"] == protocol.dim
    table = table[is_wanted].drop_duplicates(["algorithm", "problem", "statistic"])
    return table.drop(columns="dim").rename(columns={"value": "printed"})


def _nearest_float(text: str) -> float:
    """The verdict counts the printed digits. pandas' own parser can be off in the last bit."""
    return float(text or "nan")


def our_figures(results: Results, protocol: Protocol, population: int) -> pd.DataFrame:
    """The statistics of one algorithm, as the paper defines them.

    A run that found no feasible point counts as infinitely bad. Its problem then has no `sd`.

    Args:
        results: A sweep of one algorithm.
        protocol: The experiment that the sweep repeats.
        population: The population size, which converts evaluations to iterations.

    Returns:
        A row for each problem, and a column for each statistic.
    """
    runs = scored(results.runs)
    summary = results.summary().set_index("problem")

    measure = "error" if protocol.prints_errors else "best"
    values = runs[measure].mask(runs["failed"], np.inf)
    values = values.groupby(runs["problem"], sort=False)

    # The first population is iteration 0. A run that missed the target has NaN here.
    iterations = np.ceil(runs["evaluations_to_target"] / population) - 1
    iterations = iterations.groupby(runs["problem"], sort=False)
    return pd.DataFrame(
        {
            "runs": values.size(),
            "failed": summary["failed"],
            "best": values.min(),
            "worst": values.max(),
            "mean": values.mean(),
            "median": values.median(),
            "sd": summary["sd"].where(summary["failed"] == 0),
            "success_percent": 100 * iterations.count() / iterations.size(),
            "mean_iterations": iterations.mean(),
            "least_iterations": iterations.min(),
        }
    )
