"""The experiments of each paper.

A parameter that a paper does not give keeps the package's default.
The papers ran their rivals with the programs of the rivals' authors. So the options that copy the
quirks of those programs are switched on.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

from jaxopt_meta.algorithms.papers.elf_pso import Linear
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.problems import catalog

Parameters = Mapping[str, Any]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Protocol:
    """One experiment of a paper.

    Attributes:
        tables: The numbers of the paper's tables that report the experiment.
        suite: The suite that holds the problems, under the same names as in those tables.
        algorithms: The parameters of each algorithm that the paper ran.
        budget: The number of evaluations of one run.
        runs: The number of runs.
        own_budgets: A larger budget for an algorithm whose iterations need more evaluations.
        dim: The dimension, if it is not the suite's default.
        replaced: Another test function for a problem, if the printed results cannot come from
            the suite's function.
        statistic: The statistic that gets a verdict, for each algorithm and problem.
        prints_errors: True if the tables print errors, and False if they print objective values.
        digits: The smallest number of significant digits in the tables.
        target_errors: For each problem, the error that counts as a success.
        printed_as: The name of an algorithm in the tables, if it differs from ours.
        doubtful: Algorithms whose printed figures are shown without a verdict.
        absence: The reason why the other algorithms in the tables are not run.
    """

    tables: tuple[str, ...]
    suite: str
    algorithms: Mapping[str, Parameters]
    budget: int
    runs: int
    own_budgets: Mapping[str, int] = dataclasses.field(default_factory=dict)
    dim: int | None = None
    replaced: Mapping[str, str] = dataclasses.field(default_factory=dict)
    statistic: str = "mean"
    prints_errors: bool = False
    digits: int = 3
    target_errors: Mapping[str, float] | None = None
    printed_as: Mapping[str, str] = dataclasses.field(default_factory=dict)
    doubtful: tuple[str, ...] = ()
    absence: str = "quoted from another paper, whose protocol is not given"

    def problem(self, member: str) -> Problem:
        """The problem that the tables call `member`, such as "F1"."""
        problem = catalog.problem(f"{self.suite}/{member}", dim=self.dim)
        if member in self.replaced:
            return catalog.problem(self.replaced[member], dim=problem.dim)
        return problem


def _each(names: str, **parameters: object) -> dict[str, Parameters]:
    """The same parameters for each algorithm in `names`, which are separated by spaces."""
    return dict.fromkeys(names.split(), parameters)


# The budget of a first population of 50, and 1,000 iterations.
_THOUSAND_ITERATIONS = 50 * 1001


def _projectiles(dim: int) -> Protocol:
    return Protocol(
        tables=("4", "5", "6"),
        suite="cec2017",
        dim=dim,
        algorithms={
            **_each("projectiles", population=dim),
            **_each("pso", population=dim, cognitive=0.3, social=0.7, inertia=Linear(0.9, 0.4)),
            **_each("de", population=dim, weight=1.0, crossover_rate=0.5),
        },
        budget=10_000 * dim,
        runs=50,
        statistic="median",
        prints_errors=True,
    )


def _elf_target_errors() -> dict[str, float]:
    errors = {f"F{number}": 1e-30 for number in range(1, 27)}
    for number in (15, 20):
        errors[f"F{number}"] = 5.0
    for number in (2, 3, 4, 10, 19, 21, 24, 25):
        errors[f"F{number}"] = 0.1
    for number in (5, 16, 23):
        errors[f"F{number}"] = 1e-10
    return errors


_ELF_STRATEGIES = ("telf", "relf", "self", "lelf", "clf", "cflf", "rlf", "tvac", "alf")
_ELF = Protocol(
    tables=("2", "3", "4", "5", "6", "7"),
    suite="elf",
    algorithms={f"{strategy}_pso": {} for strategy in _ELF_STRATEGIES},
    budget=_THOUSAND_ITERATIONS,
    runs=100,
    prints_errors=True,
    target_errors=_elf_target_errors(),
    printed_as={f"{strategy}_pso": strategy for strategy in _ELF_STRATEGIES},
    absence="its formula is not available",
)

_POOR_RICH_FIRST_RIVALS = {
    **_each("poor_rich sca", population=50),
    **_each("abc", population=50, limit=100),
    # The paper prints the inertia. Its learning factors are not legible, so we assume 2.
    **_each("pso", population=50, inertia=1.0, cognitive=2.0, social=2.0),
}
_POOR_RICH = Protocol(
    tables=("3", "5", "7", "9", "10", "11"),
    suite="poor_rich",
    algorithms={
        **_POOR_RICH_FIRST_RIVALS,
        **_each("gwo mfo da woa ssa", population=50),
        **_each("alo", population=50, quirks=True),
    },
    budget=_THOUSAND_ITERATIONS,
    own_budgets={"abc": 50 * 2001},
    runs=30,
    digits=2,
)

_CPE_SUITE = Protocol(
    tables=("3", "4"),
    suite="cpe",
    algorithms={
        **_each("cpe", population=20),
        **_each("woa", population=30),
        **_each("sca gwo tlbo gsa", population=50),
        # Gandomi's program finds no neighbours, and never adds its diffusion.
        **_each("kh", population=50, neighbors=0, diffusion_speed=0),
        **_each("bbo", population=50, mutation_rate=0.05, quirks=True),
        **_each("slc", population=110),
        **_each("cs", population=20),
        **_each("de", population=20, weight=0.5, crossover_rate=0.5),
        **_each("pso", population=50, cognitive=2.0, social=2.0, inertia=Linear(0.9, 0.2)),
    },
    # The floored step function has whole values. 25 runs on it cannot have the printed mean 2e-10.
    replaced={"F6": "step_unfloored"},
    budget=30_000,
    runs=25,
    digits=2,
)


def _cpe_design(table: str, budget: int) -> Protocol:
    """The paper gives only the budget. We take the population and the runs from its own suite."""
    return dataclasses.replace(
        _CPE_SUITE,
        tables=(table,),
        suite="engineering",
        algorithms=_each("cpe", population=20),
        budget=budget,
    )


_OSA_RIVALS = "ga pso gsa wca tlbo sfl gwo goa"
# The paper gives neither a population nor a number of iterations.
_OSA = Protocol(
    tables=("IV", "V", "VI", "VII", "VIII", "IX"),
    suite="yao",
    algorithms=_each(f"osa osa_distance {_OSA_RIVALS}", population=50),
    budget=_THOUSAND_ITERATIONS,
    runs=20,
    statistic="median",
    digits=2,
    printed_as={"osa_distance": "osa"},
    doubtful=tuple(_OSA_RIVALS.split()),
)

PAPERS: dict[str, dict[str, Protocol]] = {
    "projectiles": {"d10": _projectiles(10), "d50": _projectiles(50)},
    "elf_pso": {"suite": _ELF},
    "poor_rich": {
        "suite": _POOR_RICH,
        "d300": dataclasses.replace(
            _POOR_RICH,
            tables=("12",),
            dim=300,
            algorithms=_POOR_RICH_FIRST_RIVALS | _each("woa", population=50),
        ),
        # The paper gives no budget or number of runs here. We take them from its suite.
        "designs": dataclasses.replace(
            _POOR_RICH,
            tables=("13", "14", "15", "16"),
            suite="engineering",
            algorithms=_each("poor_rich", population=50),
            statistic="best",
        ),
    },
    "cpe": {
        "suite": _CPE_SUITE,
        "cec2017": Protocol(
            tables=("7",),
            suite="cec2017",
            dim=30,
            algorithms=_each("cpe gsa gwo woa sca hho", population=30),
            budget=60_000,
            runs=30,
        ),
        "welded_beam": _cpe_design("9", 11_807),
        "speed_reducer": _cpe_design("10", 5_000),
        "cantilever_beam": _cpe_design("11", 10_000),
        "clutch_brake": _cpe_design("12", 173),
    },
    "osa": {
        "suite": _OSA,
        "pressure_vessel": dataclasses.replace(_OSA, tables=("XI",), suite="engineering"),
    },
}
