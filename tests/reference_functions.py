"""The test functions as the literature prints them, one point at a time in NumPy."""

import itertools
import math

import numpy as np
from numpy import cos, exp, pi, sin, sqrt
from scipy.optimize import rosen


def numbered(x):
    return enumerate(x, 1)


def pairs(x):
    return itertools.pairwise(x)


def ring(x):
    return zip(x, np.roll(x, -1), strict=True)


def rastrigin(x):
    return sum(x**2 - 10 * cos(2 * pi * x) + 10)


def wall(x, a):
    return sum(100 * (v - a) ** 4 if v > a else 100 * (-v - a) ** 4 if v < -a else 0 for v in x)


def penalized_1(x):
    y = 1 + (x + 1) / 4
    middle = sum((a - 1) ** 2 * (1 + 10 * sin(pi * b) ** 2) for a, b in pairs(y))
    return pi / len(x) * (10 * sin(pi * y[0]) ** 2 + middle + (y[-1] - 1) ** 2) + wall(x, 10)


def penalized_2(x):
    middle = sum((a - 1) ** 2 * (1 + sin(3 * pi * b) ** 2) for a, b in pairs(x))
    last = (x[-1] - 1) ** 2 * (1 + sin(2 * pi * x[-1]) ** 2)
    return 0.1 * (sin(3 * pi * x[0]) ** 2 + middle + last) + wall(x, 5)


def levy(x):
    w = 1 + (x - 1) / 4
    middle = sum((v - 1) ** 2 * (1 + 10 * sin(pi * v + 1) ** 2) for v in w[:-1])
    return sin(pi * w[0]) ** 2 + middle + (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def lunacek(x):
    s = 1 - 1 / (2 * sqrt(len(x) + 20) - 8.2)
    funnels = sum((x - 2.5) ** 2), len(x) + s * sum((x + sqrt((2.5**2 - 1) / s)) ** 2)
    return min(funnels) + 10 * sum(1 - cos(2 * pi * (x - 2.5)))


def katsuura(x):
    n, scales = len(x), 2.0 ** np.arange(1, 33)
    rough = [1 + i * sum(abs(scales * v - np.round(scales * v)) / scales) for i, v in numbered(x)]
    return 10 / n**2 * (math.prod(rough) ** (10 / n**1.2) - 1)


def pinter(x):
    value = 0
    for i, v in numbered(x):
        before, after = x[i - 2], x[i % len(x)]
        a, b = before * sin(v) + sin(after), before**2 - 2 * v + 3 * after - cos(v) + 1
        value += i * v**2 + 20 * i * sin(a) ** 2 + i * np.log10(1 + i * b**2)
    return value


def powell_singular(x):
    return sum(
        (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
        for a, b, c, d in x[: len(x) - len(x) % 4].reshape(-1, 4)
    )


def zakharov(x, weights):
    return x @ x + (0.5 * weights @ x) ** 2 + (0.5 * weights @ x) ** 4


def table(text):
    return np.array([row.split() for row in text.split(";")], float)


def hartmann(x, a, p):
    return -exp(-(table(a) * (x - table(p) / 1e4) ** 2).sum(axis=1)) @ [1, 1.2, 3, 3.2]


def shekel(x, m):
    a = table(
        "4 1 8 6 3 2 5 8 6 7; 4 1 8 6 7 9 5 1 2 3.6; 4 1 8 6 3 2 3 8 6 7; 4 1 8 6 7 9 3 1 2 3.6"
    )
    c = np.array([1, 2, 2, 4, 4, 6, 3, 7, 5, 5]) / 10
    return -sum(1 / ((x - a[:, i]) @ (x - a[:, i]) + c[i]) for i in range(m))


def kowalik(x):
    a = table(".1957 .1947 .1735 .16 .0844 .0627 .0456 .0342 .0323 .0235 .0246")[0]
    b = np.array([4, 2, 1, 1 / 2, 1 / 4, 1 / 6, 1 / 8, 1 / 10, 1 / 12, 1 / 14, 1 / 16])
    return sum((a - x[0] * (b**2 + b * x[1]) / (b**2 + b * x[2] + x[3])) ** 2)


def foxholes(x):
    holes = [(16 * (j % 5) - 32, 16 * (j // 5) - 32) for j in range(25)]
    return 1 / (0.002 + sum(1 / (j + sum((x - hole) ** 6)) for j, hole in numbered(holes)))


PLANE = {
    "ackley_3": lambda x, y: -200 * exp(-0.02 * np.hypot(x, y)) + 5 * exp(cos(3 * x) + sin(3 * y)),
    "adjiman": lambda x, y: cos(x) * sin(y) - x / (1 + y * y),
    "bartels_conn": lambda x, y: abs(x * x + y * y + x * y) + abs(sin(x)) + abs(cos(y)),
    "beale": lambda x, y: sum((c - x * (1 - y**k)) ** 2 for k, c in numbered([1.5, 2.25, 2.625])),
    "bird": lambda x, y: (
        (x - y) ** 2 + exp((1 - sin(x)) ** 2) * cos(y) + exp((1 - cos(y)) ** 2) * sin(x)
    ),
    "booth": lambda x, y: 5 * x * x + 8 * x * y + 5 * y * y - 34 * x - 38 * y + 74,
    "branin": lambda x, y: (
        (y - 1.275 * (x / pi) ** 2 + 5 * x / pi - 6) ** 2 + (10 - 1.25 / pi) * cos(x) + 10
    ),
    "brent": lambda x, y: (x + 10) ** 2 + (y + 10) ** 2 + exp(-x * x - y * y),
    "cross_in_tray": lambda x, y: (
        -1e-4 * (abs(sin(x) * sin(y) * exp(abs(100 - np.hypot(x, y) / pi))) + 1) ** 0.1
    ),
    "egg_crate": lambda x, y: x * x + y * y + 25 * (sin(x) ** 2 + sin(y) ** 2),
    "goldstein_price": lambda x, y: (
        (1 + (x + y + 1) ** 2 * (19 - 14 * (x + y) + 3 * (x + y) ** 2))
        * (30 + (2 * x - 3 * y) ** 2 * (18 - 16 * (2 * x - 3 * y) + 3 * (2 * x - 3 * y) ** 2))
    ),
    "leon": lambda x, y: 100 * (y - x**3) ** 2 + (x - 1) ** 2,
    "matyas": lambda x, y: 0.26 * (x - y) ** 2 + 0.04 * x * y,
    "schaffer_4": lambda x, y: (
        0.5 + (cos(sin(abs(x * x - y * y))) ** 2 - 0.5) / (1 + (x * x + y * y) / 1000) ** 2
    ),
    "six_hump_camel": lambda x, y: (
        (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2
    ),
    "three_hump_camel": lambda x, y: (2 - 1.05 * x**2 + x**4 / 6) * x**2 + (x + y) * y,
    "wayburn_seader_3": lambda x, y: (
        np.polyval([2 / 3, -8, 33 - y, 5], x) + ((x - 4) ** 2 + (y - 5) ** 2 - 4) ** 2
    ),
}

REFERENCE = {name: lambda x, f=f: f(*x) for name, f in PLANE.items()} | {
    "ackley": lambda x: (
        20 + math.e - 20 * exp(-0.2 * sqrt(np.mean(x**2))) - exp(np.mean(cos(2 * pi * x)))
    ),
    "alpine_1": lambda x: sum(abs(x * (sin(x) + 0.1))),
    "bent_cigar": lambda x: x[0] ** 2 + 1e6 * sum(x[1:] ** 2),
    "brown": lambda x: sum((a * a) ** (b * b + 1) + (b * b) ** (a * a + 1) for a, b in pairs(x)),
    "different_powers": lambda x: sum(abs(v) ** i for i, v in numbered(x)),
    "discus": lambda x: 1e6 * x[0] ** 2 + sum(x[1:] ** 2),
    "dixon_price": lambda x: (
        (x[0] - 1) ** 2 + sum(i * (2 * b * b - a) ** 2 for i, (a, b) in enumerate(pairs(x), 2))
    ),
    "elliptic": lambda x: sum(1e6 ** (i / (len(x) - 1)) * v * v for i, v in enumerate(x)),
    "expanded_schaffer_6": lambda x: sum(
        0.5 + (sin(np.hypot(a, b)) ** 2 - 0.5) / (1 + (a * a + b * b) / 1000) ** 2
        for a, b in ring(x)
    ),
    "foxholes": foxholes,
    "griewank": lambda x: 1 + x @ x / 4000 - math.prod(cos(v / sqrt(i)) for i, v in numbered(x)),
    "griewank_rosenbrock": lambda x: sum(
        rosen(p) ** 2 / 4000 - cos(rosen(p)) + 1 for p in map(np.array, ring(x))
    ),
    "happycat": lambda x: abs(x @ x - len(x)) ** 0.25 + (x @ x / 2 + sum(x)) / len(x) + 0.5,
    "hartmann_3": lambda x: hartmann(
        x,
        "3 10 30; .1 10 35; 3 10 30; .1 10 35",
        "3689 1170 2673; 4699 4387 7470; 1091 8732 5547; 381.5 5743 8828",
    ),
    "hartmann_6": lambda x: hartmann(
        x,
        "10 3 17 3.5 1.7 8; .05 10 17 .1 8 14; 3 3.5 1.7 10 17 8; 17 8 .05 10 .1 14",
        "1312 1696 5569 124 8283 5886; 2329 4135 8307 3736 1004 9991;"
        "2348 1451 3522 2883 3047 6650; 4047 8828 8732 5743 1091 381",
    ),
    "hgbat": lambda x: abs((x @ x) ** 2 - sum(x) ** 2) ** 0.5 + (x @ x / 2 + sum(x)) / len(x) + 0.5,
    "hyper_ellipsoid": lambda x: sum(np.cumsum(x**2)),
    "katsuura": katsuura,
    "kowalik": kowalik,
    "levy": levy,
    "lunacek": lunacek,
    "michalewicz": lambda x: -sum(sin(v) * sin(i * v * v / pi) ** 20 for i, v in numbered(x)),
    "mishra_7": lambda x: (math.prod(x) - math.factorial(len(x))) ** 2,
    "mishra_11": lambda x: (np.mean(abs(x)) - math.prod(abs(x)) ** (1 / len(x))) ** 2,
    "modified_schwefel": lambda x: sum(418.9828872724338 - x * sin(sqrt(abs(x)))),
    "noncontinuous_rastrigin": lambda x: rastrigin(np.where(abs(x) < 0.5, x, np.round(2 * x) / 2)),
    "pathological": lambda x: sum(
        0.5
        + (sin(sqrt(100 * a * a + b * b)) ** 2 - 0.5)
        / (1 + (a * a - 2 * a * b + b * b) ** 2 / 1000)
        for a, b in pairs(x)
    ),
    "penalized_1": penalized_1,
    "penalized_2": penalized_2,
    "periodic": lambda x: 1 + sum(sin(x) ** 2) - exp(-x @ x) / 10,
    "perm": lambda x: sum(
        sum((j + 10) * (v**i - 1 / j**i) for j, v in numbered(x)) ** 2 for i, _ in numbered(x)
    ),
    "pinter": pinter,
    "powell_singular": powell_singular,
    "powell_sum": lambda x: sum(abs(v) ** (i + 1) for i, v in numbered(x)),
    "qing": lambda x: sum((v * v - i) ** 2 for i, v in numbered(x)),
    "quintic": lambda x: sum(abs(np.polyval([1, -3, 4, 2, -10, -4], x))),
    "rastrigin": rastrigin,
    "rosenbrock": rosen,
    "rosenbrock_squared": lambda x: sum(
        100 * (a * a - b * b) ** 2 + (a - 1) ** 2 for a, b in pairs(x)
    ),
    "salomon": lambda x: 1 - cos(2 * pi * sqrt(x @ x)) + sqrt(x @ x) / 10,
    "schaffer_7": lambda x: (
        np.mean([sqrt(s) * (1 + sin(50 * s**0.2) ** 2) for s in np.hypot(x[:-1], x[1:])]) ** 2
    ),
    "schwefel_1_2": lambda x: sum(np.cumsum(x) ** 2),
    "schwefel_2_20": lambda x: sum(abs(x)),
    "schwefel_2_21": lambda x: max(abs(x)),
    "schwefel_2_22": lambda x: sum(abs(x)) + math.prod(abs(x)),
    "schwefel_2_23": lambda x: sum(x**10),
    "schwefel_2_26": lambda x: -x @ sin(sqrt(abs(x))),
    "schwefel_2_26_mean": lambda x: 418.9829 - np.mean(x * sin(sqrt(abs(x)))),
    "shekel_5": lambda x: shekel(x, 5),
    "shekel_7": lambda x: shekel(x, 7),
    "shekel_10": lambda x: shekel(x, 10),
    "sphere": lambda x: x @ x,
    "step": lambda x: sum(math.floor(v + 0.5) ** 2 for v in x),
    "step_unfloored": lambda x: sum((x + 0.5) ** 2),
    "stepint": lambda x: 25 + sum(map(math.floor, x)),
    "styblinski_tang": lambda x: sum(np.polyval([1, 0, -16, 5, 0], x)) / 2,
    "sum_of_squares": lambda x: sum(i * v * v for i, v in numbered(x)),
    "trigonometric_2": lambda x: (
        1 + sum(8 * sin(7 * s) ** 2 + 6 * sin(14 * s) ** 2 + s for s in (x - 0.9) ** 2)
    ),
    "weierstrass": lambda x: sum(
        0.5**k * sum(cos(2 * pi * 3**k * (x + 0.5)) - cos(pi * 3**k)) for k in range(21)
    ),
    "xin_she_yang_2": lambda x: sum(abs(x)) / exp(sum(sin(x**2))),
    "xin_she_yang_3": lambda x: (
        exp(-sum((x / 15) ** 10)) - 2 * exp(-x @ x) * math.prod(cos(x)) ** 2
    ),
    "xin_she_yang_4": lambda x: (sum(sin(x) ** 2) - exp(-x @ x)) / exp(sum(sin(sqrt(abs(x))) ** 2)),
    "zakharov": lambda x: zakharov(x, np.arange(1, len(x) + 1)),
    "zakharov_unweighted": lambda x: zakharov(x, np.ones(len(x))),
}
