"""Every test function by name, with its usual bounds and its minimum.

The second argument of a `Definition` is its bounds: `(lower, upper)`, or r for [-r, r].
The minimizer and the optimum are 0 unless they are given.
"""

import math

import numpy as np

from jaxopt_meta.problems.benchmark import Definition
from jaxopt_meta.problems.functions import base, fixed_size, multimodal, unimodal

_NOISY = {"stochastic": True}
_SCHWEFEL_MINIMIZER = 420.96874635998205
_SCHWEFEL_DEPTH = 418.9828872724337

_DEFINITIONS = [
    Definition(base.ackley, 32),
    Definition(base.bent_cigar, 100),
    Definition(base.different_powers, 100),
    Definition(base.discus, 100),
    Definition(base.elliptic, 100),
    Definition(base.griewank, 600),
    Definition(base.griewank_rosenbrock, 5, minimizer=1),
    Definition(base.happycat, 100, minimizer=-1),
    Definition(base.hgbat, 100, minimizer=-1),
    Definition(base.katsuura, 5),
    Definition(base.levy, 10, minimizer=1),
    Definition(base.modified_schwefel, 500, minimizer=_SCHWEFEL_MINIMIZER),
    Definition(base.rastrigin, 5.12),
    Definition(base.rosenbrock, 30, minimizer=1, min_dim=2),
    Definition(base.sphere, 100),
    Definition(base.weierstrass, 0.5),
    Definition(base.zakharov, (-5, 10)),
    Definition(unimodal.brown, (-1, 4), min_dim=2),
    Definition(unimodal.dixon_price, 10, minimizer=lambda dim: 2 ** (0.5 ** np.arange(dim) - 1)),
    Definition(unimodal.hyper_ellipsoid, 65.536),
    Definition(unimodal.perm, lambda dim: dim, minimizer=lambda dim: 1 / np.arange(1, dim + 1)),
    Definition(unimodal.powell_singular, (-4, 5), min_dim=4),
    Definition(unimodal.powell_sum, 1),
    Definition(unimodal.quartic_noise, 1.28, options=_NOISY),
    Definition(unimodal.schwefel_1_2, 100),
    Definition(unimodal.schwefel_2_20, 100),
    Definition(unimodal.schwefel_2_21, 100),
    Definition(unimodal.schwefel_2_22, 10),
    Definition(unimodal.schwefel_2_23, 10),
    Definition(unimodal.step, 100),
    Definition(unimodal.step_unfloored, 100, minimizer=-0.5),
    Definition(
        unimodal.stepint,
        5.12,
        minimizer=-5.06,
        optimum=lambda dim: 25 - 6 * dim,
        valid_outside=False,
    ),
    Definition(unimodal.sum_of_squares, 10),
    Definition(unimodal.zakharov_unweighted, 100),
    Definition(multimodal.alpine_1, 10),
    Definition(multimodal.lunacek, 5.12, minimizer=2.5, min_dim=2),
    Definition(
        multimodal.michalewicz,
        (0, math.pi),
        minimizer=lambda dim: multimodal.michalewicz_minimum(dim)[0],
        optimum=lambda dim: multimodal.michalewicz_minimum(dim)[1],
        valid_outside=False,
    ),
    Definition(multimodal.mishra_7, 10, minimizer=multimodal.mishra_7_minimizer),
    Definition(multimodal.mishra_11, 10, min_dim=2),
    Definition(multimodal.noncontinuous_rastrigin, 5.12),
    Definition(multimodal.pathological, 100, min_dim=2),
    Definition(multimodal.penalized_1, 50, minimizer=-1),
    Definition(multimodal.penalized_2, 50, minimizer=1),
    Definition(multimodal.periodic, 10, minimizer=0, optimum=0.9),
    Definition(multimodal.pinter, 10),
    Definition(multimodal.qing, 500, minimizer=lambda dim: np.sqrt(np.arange(1, dim + 1))),
    Definition(multimodal.quintic, 10, minimizer=-1),
    Definition(multimodal.rosenbrock_squared, 100, minimizer=1, min_dim=2),
    Definition(multimodal.salomon, 100),
    Definition(
        multimodal.schwefel_2_26,
        500,
        minimizer=_SCHWEFEL_MINIMIZER,
        optimum=lambda dim: -_SCHWEFEL_DEPTH * dim,
        valid_outside=False,
    ),
    Definition(
        multimodal.schwefel_2_26_mean,
        500,
        minimizer=_SCHWEFEL_MINIMIZER,
        optimum=418.9829 - _SCHWEFEL_DEPTH,
        valid_outside=False,
    ),
    Definition(
        multimodal.styblinski_tang,
        5,
        minimizer=-2.903534027771177,
        optimum=lambda dim: -39.16616570377141 * dim,
    ),
    Definition(multimodal.trigonometric_2, 500, minimizer=0.9, optimum=1),
    Definition(multimodal.xin_she_yang_1, 5, options=_NOISY),
    Definition(multimodal.xin_she_yang_2, 2 * math.pi),
    Definition(multimodal.xin_she_yang_3, 20, minimizer=0, optimum=-1),
    Definition(multimodal.xin_she_yang_4, 10, minimizer=0, optimum=-1),
    Definition(
        fixed_size.ackley_3, 32, minimizer=(0.682577183, -0.360701863), optimum=-195.62902826227935
    ),
    Definition(
        fixed_size.adjiman,
        ([-1, -1], [2, 1]),
        minimizer=(2.0, 0.105783469),
        optimum=-2.021806783359787,
        valid_outside=False,
    ),
    Definition(fixed_size.bartels_conn, 500, minimizer=(0, 0), optimum=1),
    Definition(fixed_size.beale, 4.5, minimizer=(3, 0.5)),
    Definition(
        fixed_size.bird,
        2 * math.pi,
        minimizer=(4.70104313, 3.152938504),
        optimum=-106.76453674926472,
    ),
    Definition(fixed_size.booth, 10, minimizer=(1, 3)),
    Definition(
        fixed_size.branin, ([-5, 0], [10, 15]), minimizer=(math.pi, 2.275), optimum=1.25 / math.pi
    ),
    Definition(fixed_size.brent, 10, minimizer=(-10, -10), optimum=math.exp(-200)),
    Definition(
        fixed_size.cross_in_tray,
        10,
        minimizer=(1.349406617, 1.349406617),
        optimum=-2.0626118708227357,
        valid_outside=False,
    ),
    Definition(fixed_size.egg_crate, 5, minimizer=(0, 0)),
    Definition(
        fixed_size.foxholes,
        65.536,
        minimizer=(-31.978334836, -31.978334837),
        optimum=0.99800383779445,
    ),
    Definition(fixed_size.goldstein_price, 2, minimizer=(0, -1), optimum=3),
    Definition(
        fixed_size.hartmann_3,
        (0, 1),
        minimizer=(0.114614339, 0.55564885, 0.852546954),
        optimum=-3.8627821478207554,
    ),
    Definition(
        fixed_size.hartmann_6,
        (0, 1),
        minimizer=(0.201689511, 0.150010692, 0.476873974, 0.27533243, 0.311651617, 0.657300534),
        optimum=-3.322368011415515,
    ),
    Definition(
        fixed_size.kowalik,
        5,
        minimizer=(0.192833453, 0.190836239, 0.123117296, 0.13576599),
        optimum=0.0003074859878056068,
        valid_outside=False,
    ),
    Definition(fixed_size.leon, 1.2, minimizer=(1, 1)),
    Definition(fixed_size.matyas, 10, minimizer=(0, 0)),
    Definition(
        fixed_size.schaffer_4, 100, minimizer=(0.0, 1.253131831), optimum=0.29257863203598056
    ),
    Definition(
        fixed_size.shekel_5,
        (0, 10),
        minimizer=(4.000037153, 4.000133277, 4.000037153, 4.000133277),
        optimum=-10.153199679058227,
    ),
    Definition(
        fixed_size.shekel_7,
        (0, 10),
        minimizer=(4.000572916, 4.000689366, 3.999489709, 3.999606159),
        optimum=-10.40294056681866,
    ),
    Definition(
        fixed_size.shekel_10,
        (0, 10),
        minimizer=(4.000746532, 4.000592934, 3.999663398, 3.999509801),
        optimum=-10.536409816692043,
    ),
    Definition(
        fixed_size.six_hump_camel,
        5,
        minimizer=(0.089842013, -0.712656403),
        optimum=-1.0316284534898772,
    ),
    Definition(fixed_size.three_hump_camel, 5, minimizer=(0, 0)),
    Definition(
        fixed_size.wayburn_seader_3,
        500,
        minimizer=(5.14689675, 6.839589744),
        optimum=19.105879794568004,
    ),
]

FUNCTIONS = {definition.fn.__name__: definition for definition in _DEFINITIONS}
# The public names of these two differ from the names of their Python functions.
FUNCTIONS["expanded_schaffer_6"] = Definition(base.expanded_schaffer6, 100)
FUNCTIONS["schaffer_7"] = Definition(base.schaffer7, 100, min_dim=2)
