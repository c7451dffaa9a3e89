"""The suites of the papers, as tables of the functions in `functions/named.py`."""

from typing import NamedTuple

from jaxopt_meta.problems.benchmark import Bounds


class Row(NamedTuple):
    """One problem of a suite.

    Attributes:
        function: The name of the test function.
        bounds: `(lower, upper)`, or r for [-r, r]. None stands for the function's usual bounds.
        dim: The number of variables, if the suite fixes it for this problem.
        shifted_and_rotated: Whether the problem is a shifted and rotated copy of the function.
    """

    function: str
    bounds: Bounds | None = None
    dim: int | None = None
    shifted_and_rotated: bool = False


class Suite(NamedTuple):
    """The default dimension of a suite, and its problems by their numbers in the paper."""

    dim: int
    rows: dict[int, Row]


# Yao, Liu and Lin 1999, with the bounds of Dehghani et al. 2019, Tables I-III.
_YAO = {
    1: Row("sphere"),
    2: Row("schwefel_2_22"),
    3: Row("schwefel_1_2"),
    4: Row("schwefel_2_21"),
    5: Row("rosenbrock"),
    6: Row("step"),
    7: Row("quartic_noise"),
    8: Row("schwefel_2_26"),
    9: Row("rastrigin"),
    10: Row("ackley"),
    11: Row("griewank"),
    12: Row("penalized_1"),
    13: Row("penalized_2"),
    14: Row("foxholes", 65.53),
    15: Row("kowalik"),
    16: Row("six_hump_camel"),
    17: Row("branin"),
    18: Row("goldstein_price", 5),
    19: Row("hartmann_3"),
    20: Row("hartmann_6"),
    21: Row("shekel_5"),
    22: Row("shekel_7"),
    23: Row("shekel_10"),
}

# Moosavi and Bardsiri 2019, Tables 2, 4, 6 and 8.
_POOR_RICH = {
    1: Row("sphere"),
    2: Row("schwefel_2_22"),
    3: Row("schwefel_1_2"),
    4: Row("schwefel_2_21"),
    5: Row("rosenbrock"),
    6: Row("step_unfloored"),
    7: Row("quartic_noise"),
    8: Row("bent_cigar"),
    9: Row("powell_sum", 100),
    10: Row("zakharov_unweighted"),
    11: Row("schwefel_2_26"),
    12: Row("rastrigin"),
    13: Row("ackley"),
    14: Row("griewank"),
    15: Row("penalized_1"),
    16: Row("penalized_2"),
    17: Row("rosenbrock_squared"),
    18: Row("levy", 100),
    19: Row("foxholes", 65),
    20: Row("kowalik"),
    21: Row("six_hump_camel"),
    22: Row("branin", 5),
    23: Row("goldstein_price"),
    24: Row("hartmann_3"),
    25: Row("hartmann_6"),
    26: Row("shekel_5"),
    27: Row("shekel_7"),
    28: Row("shekel_10"),
    29: Row("elliptic"),
    30: Row("discus"),
    31: Row("happycat"),
    32: Row("hgbat"),
    33: Row("schaffer_7"),
}

# The Chase, Pounce, and Escape paper (2024), Table A1.
_CPE = {
    1: Row("sphere"),
    2: Row("quartic_noise"),
    3: Row("powell_sum"),
    4: Row("schwefel_2_20"),
    5: Row("schwefel_2_21"),
    6: Row("step"),
    7: Row("stepint"),
    8: Row("schwefel_1_2"),
    9: Row("schwefel_2_22", 100),
    10: Row("schwefel_2_23"),
    11: Row("rosenbrock"),
    12: Row("brown"),
    13: Row("dixon_price"),
    14: Row("powell_singular"),
    15: Row("zakharov"),
    16: Row("xin_she_yang_3"),
    17: Row("perm", dim=5),
    18: Row("three_hump_camel"),
    19: Row("beale"),
    20: Row("booth"),
    21: Row("brent"),
    22: Row("matyas"),
    23: Row("schaffer_4"),
    24: Row("wayburn_seader_3"),
    25: Row("leon"),
    26: Row("schwefel_2_26_mean"),
    27: Row("rastrigin"),
    28: Row("periodic"),
    29: Row("qing"),
    30: Row("alpine_1"),
    31: Row("xin_she_yang_1"),
    32: Row("ackley"),
    33: Row("trigonometric_2"),
    34: Row("salomon"),
    35: Row("styblinski_tang"),
    36: Row("griewank", 100),
    37: Row("xin_she_yang_4"),
    38: Row("xin_she_yang_2"),
    39: Row("penalized_2"),
    40: Row("penalized_1"),
    41: Row("egg_crate"),
    42: Row("ackley_3"),
    43: Row("adjiman"),
    44: Row("bird"),
    45: Row("six_hump_camel"),
    46: Row("branin"),
    47: Row("hartmann_3"),
    48: Row("hartmann_6"),
    49: Row("cross_in_tray"),
    50: Row("bartels_conn"),
}

# This list is a reconstruction. Amoshahy et al. 2019 cite their functions, but do not print them.
_ELF = {
    1: Row("sphere", 5.12),
    2: Row("griewank"),
    3: Row("rosenbrock", (-5, 10)),
    4: Row("rastrigin"),
    5: Row("ackley", 30),
    6: Row("hyper_ellipsoid"),
    7: Row("levy"),
    8: Row("sum_of_squares"),
    9: Row("zakharov"),
    10: Row("dixon_price"),
    11: Row("schwefel_2_22"),
    12: Row("alpine_1"),
    13: Row("mishra_7"),
    14: Row("bent_cigar"),
    15: Row("noncontinuous_rastrigin"),
    16: Row("trigonometric_2"),
    17: Row("penalized_1"),
    18: Row("penalized_2"),
    19: Row("weierstrass"),
    20: Row("weierstrass", shifted_and_rotated=True),
    21: Row("michalewicz"),
    22: Row("quintic"),
    23: Row("pinter"),
    24: Row("pathological"),
    25: Row("salomon"),
    26: Row("mishra_11"),
}

SUITES = {
    "cpe": Suite(50, _CPE),
    "elf": Suite(10, _ELF),
    "poor_rich": Suite(30, _POOR_RICH),
    "yao": Suite(30, _YAO),
}
