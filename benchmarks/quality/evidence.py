"""Rewrite the tables of the reproduction, rival and audit pages from the sweeps in a folder.

    python benchmarks/quality/evidence.py sweeps

Runs that the folder lacks are made first, and the command may be interrupted and given again.
"""

import argparse
import math
import re
from pathlib import Path

import pandas as pd

import jaxopt_meta as jm
from jaxopt_meta.papers import verdicts
from jaxopt_meta.papers.protocols import PAPERS

PAGES = Path(__file__).parents[2] / "docs" / "evidence"
OWN = ["projectiles", "poor_rich", "cpe", "osa", "osa_distance"]
OWN += PAPERS["elf_pso"]["suite"].algorithms
# An algorithm that one number of runs leaves undecided gets the next.
AUDIT_RUNS = (32, 512)


def number(value, digits=3):
    if not math.isfinite(value):
        return "inf"
    rounded = float(f"{value:.{digits}g}")
    if value == 0 or 1e-3 <= abs(rounded) < 1e5:
        return f"{rounded:,.{max(digits, 5)}g}"
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def pair(row):
    """Printed / ours, with more digits where they are close, as they are near a large optimum."""
    size = abs(row.printed)
    digits = 5 if size > 0.3 and abs(row.printed - row.ours) < 0.3 * size else 3
    return " / ".join(number(each, digits) for each in (row.printed, row.ours))


def markdown(header, rows):
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def score(figures):
    counts = verdicts.tally(figures).sum(numeric_only=True)
    judged, flagged = counts["judged"], counts[verdicts.FLAGGED]
    parts = {f"{counts[verdicts.REPRODUCED]} of {judged}": judged, f"{flagged} flagged": flagged}
    return "; ".join(text for text, count in parts.items() if count)


def misses(figures):
    missed = figures[figures["verdict"] == verdicts.NOT_REPRODUCED]
    return "; ".join(f"{row.problem} {pair(row)}" for row in missed.itertuples())


def experiments(figures):
    return figures.groupby(["paper", "protocol"], sort=False)


def results_table(own):
    rows = []
    labelled = own.replace({"algorithm": {r"^\w+_pso$": "*_pso"}}, regex=True)
    for (paper, name), figures in experiments(labelled):
        for algorithm, part in figures.groupby("algorithm", sort=False):
            solved = verdicts.tally(part)[f"({verdicts.BOTH_SOLVED})"].sum()
            budget, runs = f"{PAPERS[paper][name].budget:,}", part["runs"].min()
            rows.append(
                [f"`{paper}`", f"`{name}`", budget, f"`{algorithm}`", runs, score(part), solved]
            )
    header = ["Paper", "Protocol", "Evaluations", "Algorithm", "Runs", "Reproduced"]
    return markdown([*header, "Of those, as both solve it"], rows)


def misses_table(figures):
    groups = figures.groupby(["algorithm", "paper", "protocol"], sort=False)
    rows = [
        [f"`{algorithm}`", f"`{paper}`, `{name}`", misses(part)]
        for (algorithm, paper, name), part in groups
        if misses(part)
    ]
    return markdown(["Algorithm", "Paper, protocol", "Not reproduced"], rows)


def presets_table(figures):
    shown = [("F1", "mean"), ("F1", "mean_iterations"), ("F4", "mean")]
    rows = []
    for algorithm, part in figures.groupby("algorithm", sort=False):
        indexed = part.set_index(["problem", "statistic"])
        pairs = [pair(indexed.loc[each]) for each in shown]
        rows.append([f"`{algorithm}`", score(part), *pairs, misses(part)])
    titles = ["Sphere, mean error", "Sphere, iterations to 1e-30", "Rastrigin, mean error"]
    return markdown(["Preset", "Reproduced", *titles, "Not reproduced"], rows)


def side_by_side(figures):
    """A row for each problem, and a column for each algorithm."""
    cells = {(row.problem, row.algorithm): pair(row) for row in figures.itertuples()}
    algorithms = figures["algorithm"].unique()
    rows = [
        [problem, *(cells.get((problem, each), "") for each in algorithms)]
        for problem in figures["problem"].unique()
    ]
    return markdown(["Problem", *(f"`{each}`" for each in algorithms)], rows)


def rivals_table(rivals):
    columns = {
        f"`{paper}`, `{name}`, {part['runs'].min()} runs": part
        for (paper, name), part in experiments(rivals)
    }
    rows = []
    for algorithm in sorted(set(rivals["algorithm"])):
        parts = [part[part["algorithm"] == algorithm] for part in columns.values()]
        rows.append([f"`{algorithm}`", *(score(part) if len(part) else "" for part in parts)])
    return markdown(["Algorithm", *columns], rows)


def paper_tables(folder):
    every = pd.concat(jm.reproduce(paper, out=folder).assign(paper=paper) for paper in PAPERS)
    every = every[every["verdict"] != verdicts.ABSENT]
    judged = every[
        [row.statistic == PAPERS[row.paper][row.protocol].statistic for row in every.itertuples()]
    ]
    is_own, is_osa = judged["algorithm"].isin(OWN), judged["paper"] == "osa"
    own, rivals = judged[is_own], judged[~is_own & ~is_osa]
    return {
        "reproduction.md": {
            "results": results_table(own),
            **{
                paper: misses_table(own[own["paper"] == paper])
                for paper in ("projectiles", "poor_rich", "cpe")
            },
            "elf_pso": presets_table(every[every["paper"] == "elf_pso"]),
            "osa": side_by_side(judged[is_own & is_osa]),
        },
        "rival-gaps.md": {
            "rivals": rivals_table(rivals),
            "gaps": misses_table(rivals.sort_values("algorithm", kind="stable")),
            "osa": side_by_side(judged[~is_own & is_osa]),
        },
    }


def audit_tables(folder):
    found, undecided = {}, jm.list_algorithms()
    for runs in AUDIT_RUNS:
        if undecided:
            table = jm.audit(undecided, runs=runs, out=folder / f"audit{runs}").assign(runs=runs)
            found |= {row.algorithm: row for row in table.itertuples()}
            undecided = [name for name, row in found.items() if row.verdict == "inconclusive"]
    rows = [
        [
            f"`{row.algorithm}`",
            f"{row.runs:,}",
            "**biased**" if row.verdict == "biased" else row.verdict,
            number(row.loss, 2),
            f"{number(row.loss_low)} to {number(row.loss_high)}",
            *(number(error, 2) for error in (row.error, row.moved_error)),
        ]
        for row in sorted(found.values(), key=lambda row: -row.loss)
    ]
    header = ["Algorithm", "Runs", "Verdict", "Loss", "95% interval", "Error in place"]
    return {"audit.md": {"audit": markdown([*header, "Error when moved"], rows)}}


def rewrite(page, tables):
    text = page.read_text(encoding="utf-8")
    for name, table in tables.items():
        found = re.search(rf"<!-- table: {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)
        if found is None:
            raise SystemExit(f"{page.name} has no place for the table {name!r}")
        text = f"{text[: found.start(1)]}\n{table}\n\n{text[found.end(1) :]}"
    page.write_text(text, encoding="utf-8")


def main():
    parts = {"papers": lambda folder: paper_tables(folder / "papers"), "audit": audit_tables}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, help="where the sweeps are kept")
    parser.add_argument("--only", choices=list(parts))
    options = parser.parse_args()
    for part in [options.only] if options.only else parts:
        for page, tables in parts[part](options.folder).items():
            rewrite(PAGES / page, tables)


if __name__ == "__main__":
    main()
