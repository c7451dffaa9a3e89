"""Noticing columns of a wide table that pass for an algorithm's results, and are not."""

import numpy as np
import pandas as pd

from jaxopt_meta.results.exchange.wide_layout import Block
from jaxopt_meta.results.pooling_warnings import MIN_ORDERED_STEPS
from jaxopt_meta.results.run_table import CELL


def labels_as_results(rows: pd.DataFrame, blocks: list[Block]) -> list[str]:
    """Find a column that passes for an algorithm, but holds a setting or counts steps."""
    doubts, fix = [], "Head it 'dim' or 'run', or split the table by it"
    for name, own in rows.groupby("algorithm"):
        figures, place = own["value"], where(own.iloc[0], blocks)
        if own["sd"].notna().any() or not figures.between(0, np.inf, "neither").all():
            continue
        counts = figures.value_counts()
        by_problem = own.groupby(["problem", "dim"])["value"].agg(tuple)
        if len(by_problem) > 1 and by_problem.nunique() == 1 and len(counts) > 1:
            raise ValueError(
                f"{place}: {name!r} has the same numbers for every problem, so it is no "
                f"algorithm. {fix}"
            )
        is_even = counts.nunique() == 1 and counts.iloc[0] > 2
        is_counter = len(counts) > 3 and len(set(np.diff(figures)[1:])) == 1
        # Chosen numbers stand before the results, which may all reach one round optimum.
        is_first = own["position"].max() == rows["position"].min()
        if is_first and (is_even or is_counter) and (len(counts) > 1 or counts.index[0] % 1 == 0):
            doubts.append(
                f"{place}: {name!r} may be a setting, but is read as an algorithm. {fix}."
            )
    return doubts


def steps_as_runs(rows: pd.DataFrame, blocks: list[Block]) -> list[str]:
    """Runs come in no order, so figures that only fall are a convergence curve."""
    steps = rows.groupby(CELL)["value"].diff().groupby([rows[name] for name in CELL])
    falls = steps.transform(lambda each: (each < 0).sum() * (not (each > 0).any()))
    return [
        f"{where(row, blocks)}: the figures of {row['algorithm']!r} only fall, like the steps of "
        "one run, but each is read as a run. If they are a curve, keep its last row."
        for _, row in rows[falls >= MIN_ORDERED_STEPS][:1].iterrows()
    ]


def where(row: pd.Series, blocks: list[Block]) -> str:
    return blocks[row["block"]].grid.where(row["position"], row["row"])
