"""The functions of each CEC suite.

Where the organisers' report and their code differ, these tables follow the code.
A component of a composition is written as (function, lambda, sigma).
"""

from typing import NamedTuple

from jaxopt_meta.engine.checkpoints import power_checkpoints
from jaxopt_meta.problems.rules import Rules
from jaxopt_meta.problems.suites.cec_recipes import Recipe, composition, hybrid, simple


class Edition(NamedTuple):
    """The suite of one year.

    Attributes:
        year: The year of the competition.
        recipes: The components of each function, by the function's number.
        biases: The optima of F1, F2, and so on.
        budgets: The official budget for each official dimension.
        runs: The official number of runs.
        other_dims: Further dimensions that the official code accepts.
            None allows every dimension that has data files.
        file_numbers: The number in the names of the data files of F1, F2, and so on.
            It is empty if the files carry the function's own number.
        rules: The defaults of a sweep of this suite.
    """

    year: int
    recipes: dict[int, Recipe]
    biases: tuple[int, ...]
    budgets: dict[int, int]
    runs: int
    other_dims: tuple[int, ...] | None
    file_numbers: tuple[int, ...] = ()
    rules: Rules = Rules()


def _composition_of_hybrids(first: Recipe, second: Recipe, third: Recipe) -> Recipe:
    return composition((first, 1, 10), (second, 1, 30), (third, 1, 50))


_2017 = {
    1: simple("cigar"),
    2: simple("powers"),
    3: simple("zakharov"),
    4: simple("rosenbrock"),
    5: simple("rastrigin"),
    6: simple("schaffer7"),
    7: simple("lunacek"),
    # The report calls F8 non-continuous, but the rounding in the official code has no effect.
    8: simple("rastrigin"),
    9: simple("levy"),
    10: simple("schwefel"),
    11: hybrid(zakharov=0.2, rosenbrock=0.4, rastrigin=0.4),
    12: hybrid(elliptic=0.3, schwefel=0.3, cigar=0.4),
    13: hybrid(cigar=0.3, rosenbrock=0.3, lunacek=0.4),
    14: hybrid(elliptic=0.2, ackley=0.2, schaffer7=0.2, rastrigin=0.4),
    15: hybrid(cigar=0.2, hgbat=0.2, rastrigin=0.3, rosenbrock=0.3),
    16: hybrid(schaffer6=0.2, hgbat=0.2, rosenbrock=0.3, schwefel=0.3),
    17: hybrid(katsuura=0.1, ackley=0.2, griewank_rosenbrock=0.2, schwefel=0.2, rastrigin=0.3),
    18: hybrid(elliptic=0.2, ackley=0.2, rastrigin=0.2, hgbat=0.2, discus=0.2),
    19: hybrid(cigar=0.2, rastrigin=0.2, griewank_rosenbrock=0.2, weierstrass=0.2, schaffer6=0.2),
    20: hybrid(hgbat=0.1, katsuura=0.1, ackley=0.2, rastrigin=0.2, schwefel=0.2, schaffer7=0.2),
    21: composition(("rosenbrock", 1, 10), ("elliptic", 1e-6, 20), ("rastrigin", 1, 30)),
    22: composition(("rastrigin", 1, 10), ("griewank", 10, 20), ("schwefel", 1, 30)),
    23: composition(
        ("rosenbrock", 1, 10), ("ackley", 10, 20), ("schwefel", 1, 30), ("rastrigin", 1, 40)
    ),
    24: composition(
        ("ackley", 10, 10), ("elliptic", 1e-6, 20), ("griewank", 10, 30), ("rastrigin", 1, 40)
    ),
    25: composition(
        ("rastrigin", 10, 10),
        ("happycat", 1, 20),
        ("ackley", 10, 30),
        ("discus", 1e-6, 40),
        ("rosenbrock", 1, 50),
    ),
    26: composition(
        ("schaffer6", 5e-4, 10),
        ("schwefel", 1, 20),
        ("griewank", 10, 20),
        ("rosenbrock", 1, 30),
        ("rastrigin", 10, 40),
    ),
    27: composition(
        ("hgbat", 10, 10),
        ("rastrigin", 10, 20),
        ("schwefel", 2.5, 30),
        ("cigar", 1e-26, 40),
        ("elliptic", 1e-6, 50),
        ("schaffer6", 5e-4, 60),
    ),
    28: composition(
        ("ackley", 10, 10),
        ("griewank", 10, 20),
        ("discus", 1e-6, 30),
        ("rosenbrock", 1, 40),
        ("happycat", 1, 50),
        ("schaffer6", 5e-4, 60),
    ),
}
_2017[29] = _composition_of_hybrids(_2017[15], _2017[16], _2017[17])
_2017[30] = _composition_of_hybrids(_2017[15], _2017[18], _2017[19])

_UNROTATED_SCHWEFEL = simple("schwefel", rotated=False)
_UNROTATED_ELLIPTIC = simple("elliptic", rotated=False)
# The components of F23 of 2014, and of F9 of 2022.
_FIVE_COMPONENTS = (
    ("rosenbrock", 1, 10),
    ("elliptic", 1e-6, 20),
    ("cigar", 1e-26, 30),
    ("discus", 1e-6, 40),
    (_UNROTATED_ELLIPTIC, 1e-6, 50),
)

_2014 = {
    1: simple("elliptic"),
    2: simple("cigar"),
    3: simple("discus"),
    4: simple("rosenbrock"),
    5: simple("ackley"),
    6: simple("weierstrass"),
    7: simple("griewank"),
    8: simple("rastrigin", rotated=False),
    9: simple("rastrigin"),
    10: _UNROTATED_SCHWEFEL,
    11: simple("schwefel"),
    12: simple("katsuura"),
    13: simple("happycat"),
    14: simple("hgbat"),
    15: simple("griewank_rosenbrock"),
    16: simple("schaffer6"),
    17: hybrid(schwefel=0.3, rastrigin=0.3, elliptic=0.4),
    18: hybrid(cigar=0.3, hgbat=0.3, rastrigin=0.4),
    19: hybrid(griewank=0.2, weierstrass=0.2, rosenbrock=0.3, schaffer6=0.3),
    20: hybrid(hgbat=0.2, discus=0.2, griewank_rosenbrock=0.3, rastrigin=0.3),
    21: hybrid(schaffer6=0.1, hgbat=0.2, rosenbrock=0.2, schwefel=0.2, elliptic=0.3),
    22: hybrid(katsuura=0.1, happycat=0.2, griewank_rosenbrock=0.2, schwefel=0.2, ackley=0.3),
    23: composition(*_FIVE_COMPONENTS),
    24: composition((_UNROTATED_SCHWEFEL, 1, 20), ("rastrigin", 1, 20), ("hgbat", 1, 20)),
    25: composition(("schwefel", 0.25, 10), ("rastrigin", 1, 30), ("elliptic", 1e-7, 50)),
    26: composition(
        ("schwefel", 0.25, 10),
        ("happycat", 1, 10),
        ("elliptic", 1e-7, 10),
        ("weierstrass", 2.5, 10),
        ("griewank", 10, 10),
    ),
    27: composition(
        ("hgbat", 10, 10),
        ("rastrigin", 10, 10),
        ("schwefel", 2.5, 10),
        ("weierstrass", 25, 20),
        ("elliptic", 1e-6, 20),
    ),
    28: composition(
        ("griewank_rosenbrock", 2.5, 10),
        ("happycat", 10, 20),
        ("schwefel", 2.5, 30),
        ("schaffer6", 5e-4, 40),
        ("elliptic", 1e-6, 50),
    ),
}
_2014[29] = _composition_of_hybrids(_2014[17], _2014[18], _2014[19])
_2014[30] = _composition_of_hybrids(_2014[20], _2014[21], _2014[22])

_2020 = {
    1: simple("cigar"),
    2: simple("schwefel"),
    3: simple("lunacek"),
    4: simple("griewank_rosenbrock"),
    5: hybrid(schwefel=0.3, rastrigin=0.3, elliptic=0.4, remainder_part=0),
    6: hybrid(
        schaffer6=0.2,
        hgbat=0.2,
        rosenbrock=0.3,
        schwefel=0.3,
        remainder_part=0,
        special_sizes=(1, 1, 1, 2),
    ),
    7: hybrid(
        schaffer6=0.1, hgbat=0.2, rosenbrock=0.2, schwefel=0.2, elliptic=0.3, remainder_part=0
    ),
    8: _2017[22],
    9: _2017[24],
    10: _2017[25],
}
_2020_EARLIER = _2020 | {
    4: simple("griewank_rosenbrock", rotated=False, shifted=False),
    6: _2017[16],
}

_2022 = {
    1: simple("zakharov"),
    2: simple("rosenbrock"),
    3: simple("schaffer7"),
    4: simple("rastrigin"),
    5: simple("centred_levy"),
    6: hybrid(cigar=0.4, hgbat=0.4, rastrigin=0.2),
    7: hybrid(hgbat=0.1, katsuura=0.2, ackley=0.2, rastrigin=0.2, schwefel=0.1, schaffer7=0.2),
    8: hybrid(katsuura=0.3, happycat=0.2, griewank_rosenbrock=0.2, schwefel=0.1, ackley=0.2),
    9: composition(*_FIVE_COMPONENTS, biases=(0, 200, 300, 100, 400)),
    10: composition(
        (_UNROTATED_SCHWEFEL, 1, 20), ("rastrigin", 1, 10), ("hgbat", 1, 10), biases=(0, 200, 100)
    ),
    11: composition(
        ("schaffer6", 5e-4, 20),
        ("schwefel", 1, 20),
        ("griewank", 10, 30),
        ("rosenbrock", 1, 30),
        ("rastrigin", 10, 20),
        biases=(0, 200, 300, 400, 200),
    ),
    12: composition(
        ("hgbat", 10, 10),
        ("rastrigin", 10, 20),
        ("schwefel", 2.5, 30),
        ("cigar", 1e-26, 40),
        ("elliptic", 1e-6, 50),
        ("schaffer6", 5e-4, 60),
        biases=(0, 300, 500, 100, 400, 200),
    ),
}

_MULTIPLES_OF_100 = tuple(range(100, 3001, 100))
_USUAL_BUDGETS = {dim: 10_000 * dim for dim in (10, 30, 50, 100)}
_CEC2020 = Edition(
    2020,
    _2020,
    biases=(100, 1100, 700, 1900, 1700, 1600, 2100, 2200, 2400, 2500),
    budgets={5: 50_000, 10: 1_000_000, 15: 3_000_000, 20: 10_000_000},
    runs=30,
    other_dims=(2,),
    file_numbers=(1, 2, 3, 7, 4, 16, 6, 22, 24, 25),
    rules=Rules(runs=30, checkpoints=power_checkpoints),
)
EDITIONS = {
    "cec2014": Edition(
        2014,
        _2014,
        biases=_MULTIPLES_OF_100,
        budgets=_USUAL_BUDGETS,
        runs=51,
        other_dims=(2, 20),
        rules=Rules(runs=51),
    ),
    # Its rules set no number of runs: a sweep keeps the default of 50, as stored sweeps have.
    "cec2017": Edition(
        2017,
        _2017,
        biases=_MULTIPLES_OF_100,
        budgets=_USUAL_BUDGETS,
        runs=51,
        other_dims=None,
    ),
    "cec2020": _CEC2020,
    "cec2020_earlier": _CEC2020._replace(recipes=_2020_EARLIER),
    "cec2022": Edition(
        2022,
        _2022,
        biases=(300, 400, 600, 800, 900, 1800, 2000, 2200, 2300, 2400, 2600, 2700),
        budgets={10: 200_000, 20: 1_000_000},
        runs=30,
        other_dims=(2,),
        rules=Rules(runs=30, target_error=1e-8, checkpoints=power_checkpoints),
    ),
}
