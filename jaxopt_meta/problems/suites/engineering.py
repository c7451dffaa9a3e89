"""Nine classic engineering designs.

`x` is one design, [dim], or a batch of designs, [dim, batch]. An objective returns [] or [batch].
A function named `_limits` returns a tuple of such arrays, one for each constraint.
A design is feasible where all of them are at most 0.

Stored results identify the objectives and the constraints by their names. Do not rename them.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.numerics.fastmath import column, total
from jaxopt_meta.problems.benchmark import Bounds, Definition

ConstraintValues = tuple[Array, ...]
_ROOT_2 = math.sqrt(2)


def spring(x: Array) -> Array:
    """The weight of a coil spring. `wire` and `coil` are diameters."""
    wire, coil, turns = x
    return (turns + 2) * coil * wire**2


def _spring_limits(x: Array) -> ConstraintValues:
    wire, coil, turns = x
    # Each of these is divided by its limit.
    deflection = coil**3 * turns / (71785 * wire**4)
    torsional_shear = (4 * coil**2 - wire * coil) / (12566 * (coil - wire) * wire**3)
    direct_shear = 1 / (5108 * wire**2)
    surge_frequency = 140.45 * wire / (coil**2 * turns)
    outer_diameter = (wire + coil) / 1.5
    return (
        1 - deflection,
        torsional_shear + direct_shear - 1,
        1 - surge_frequency,
        outer_diameter - 1,
    )


def pressure_vessel(x: Array) -> Array:
    """The cost of a cylinder with two hemispherical heads. `shell` and `head` are thicknesses."""
    shell, head, radius, length = x
    shell_cost = 0.6224 * shell * radius * length
    head_cost = 1.7781 * head * radius**2
    welding_cost = shell**2 * (3.1661 * length + 19.84 * radius)
    return shell_cost + head_cost + welding_cost


def _pressure_vessel_limits(x: Array) -> ConstraintValues:
    shell, head, radius, length = x
    thinnest_shell = 0.0193 * radius
    thinnest_head = 0.00954 * radius
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return (
        thinnest_shell - shell,
        thinnest_head - head,
        1 - volume / 1296000,
        length - 240,
    )


def gear_train(teeth: Array) -> Array:
    """The squared error of the gear ratio of four gears."""
    ratio = teeth[1] * teeth[2] / (teeth[0] * teeth[3])
    return (1 / 6.931 - ratio) ** 2


def three_bar_truss(x: Array) -> Array:
    """The volume of the truss. `outer` and `middle` are the cross-sections of its bars."""
    outer, middle = x
    return 100 * (2 * _ROOT_2 * outer + middle)


def _three_bar_truss_limits(x: Array) -> ConstraintValues:
    outer, middle = x
    load = 2
    highest_stress = 2
    stiffness = _ROOT_2 * outer**2 + 2 * outer * middle
    stresses_per_load = (
        (_ROOT_2 * outer + middle) / stiffness,
        middle / stiffness,
        1 / (outer + _ROOT_2 * middle),
    )
    return tuple(load * stress - highest_stress for stress in stresses_per_load)


def welded_beam(x: Array) -> Array:
    """The cost of a beam. `weld` and `length` describe the weld, `height` and `width` the bar."""
    weld, length, height, width = x
    weld_cost = 1.10471 * weld**2 * length
    bar_cost = 0.04811 * height * width * (14 + length)
    return weld_cost + bar_cost


def _welded_beam_limits(x: Array) -> ConstraintValues:
    weld, length, height, width = x
    squared_depth = (weld + height) ** 2
    radius = jnp.sqrt(length**2 + squared_depth) / 2
    lever = 14 + length / 2
    polar_moment_per_area = length**2 / 12 + squared_depth / 4

    direct_shear = 6000 / (_ROOT_2 * weld * length)
    torsional_shear = direct_shear * lever * radius / polar_moment_per_area
    cross_term = direct_shear * torsional_shear * length / radius
    shear_stress = jnp.sqrt(direct_shear**2 + torsional_shear**2 + cross_term)

    bending_stress = 504000 / (height**2 * width)
    buckling_load = 64746.022 * (1 - 0.0282346 * height) * height * width**3
    deflection = 2.1952 / (height**3 * width)
    return (
        shear_stress / 13600 - 1,
        bending_stress / 30000 - 1,
        weld - width,
        1 - buckling_load / 6000,
        deflection / 0.25 - 1,
    )


def speed_reducer(x: Array) -> Array:
    """The weight of a gearbox with two shafts. `face` is the width of the gears."""
    face, module, teeth, length_1, length_2, diameter_1, diameter_2 = x
    teeth_polynomial = 3.3333 * teeth**2 + 14.9334 * teeth - 43.0934
    gears = 0.7854 * face * module**2 * teeth_polynomial
    bores = 1.508 * face * (diameter_1**2 + diameter_2**2)
    hubs = 7.4777 * (diameter_1**3 + diameter_2**3)
    shafts = 0.7854 * (length_1 * diameter_1**2 + length_2 * diameter_2**2)
    return gears - bores + hubs + shafts


def _speed_reducer_limits(x: Array) -> ConstraintValues:
    face, module, teeth, length_1, length_2, diameter_1, diameter_2 = x
    pinion = module * teeth
    moment_1 = jnp.sqrt((745 * length_1 / pinion) ** 2 + 16.9e6)
    moment_2 = jnp.sqrt((745 * length_2 / pinion) ** 2 + 157.5e6)
    # Each of these must be at most 1.
    ratios = (
        # The bending stress and the surface stress of the teeth.
        27 / (face * module * pinion),
        397.5 / (face * pinion**2),
        # The deflections of the shafts.
        1.93 * length_1**3 / (pinion * diameter_1**4),
        1.93 * length_2**3 / (pinion * diameter_2**4),
        # The stresses in the shafts.
        moment_1 / (110 * diameter_1**3),
        moment_2 / (85 * diameter_2**3),
        # Limits on the sizes.
        pinion / 40,
        5 * module / face,
        face / (12 * module),
        (1.5 * diameter_1 + 1.9) / length_1,
        (1.1 * diameter_2 + 1.9) / length_2,
    )
    return tuple(ratio - 1 for ratio in ratios)


def cantilever_beam(x: Array) -> Array:
    """The weight of a beam of five square sections, whose sides are `x`."""
    return 0.0624 * total(x)


def _cantilever_beam_limits(x: Array) -> ConstraintValues:
    weights = column([61, 37, 19, 7, 1], x)
    deflection = total(weights / x**3)
    return (deflection - 1,)


def clutch_brake(x: Array) -> Array:
    """The mass of a brake with several discs. `inner` and `outer` are the radii of a disc."""
    inner, outer, thickness, _, surfaces = x
    density = 7.8e-6
    discs = surfaces + 1
    return density * math.pi * (outer**2 - inner**2) * thickness * discs


def _clutch_brake_limits(x: Array) -> ConstraintValues:
    inner, outer, thickness, force, surfaces = x
    squares = outer**2 - inner**2
    cubes = outer**3 - inner**3
    friction_radius = 2 / 3 * cubes / squares / 1000
    pressure = force / (math.pi * squares)
    angular_speed = 250 * math.pi / 30
    sliding_speed = angular_speed * friction_radius
    pressure_times_speed = pressure * angular_speed * friction_radius
    torque = 0.5 * force * surfaces * friction_radius
    stopping_time = 55 * angular_speed / (torque + 3)
    brake_length = (surfaces + 1) * (thickness + 0.5)
    return (
        # These two are differences, which are exact. A ratio could be rounded to just above 1,
        # and a design on the limit would then be infeasible.
        20 - (outer - inner),
        brake_length - 30,
        pressure - 1,
        sliding_speed / 10 - 1,
        pressure_times_speed / 10 - 1,
        1 - torque / 60,
        stopping_time / 15 - 1,
    )


def _design(
    fn: Callable[..., Array],
    *,
    bounds: Bounds,
    minimizer: tuple[float, ...],
    optimum: float,
    **options: object,
) -> Definition:
    """`options` are further arguments of `Problem`."""
    return Definition(fn, bounds, minimizer, optimum, valid_outside=False, options=options)


_VESSEL_BOUNDS = ([0.0625, 0.0625, 10, 10], [6.1875, 6.1875, 200, 200])

DESIGNS = {
    "spring": _design(
        spring,
        bounds=([0.05, 0.25, 2], [2, 1.3, 15]),
        minimizer=(0.05168906108311, 0.3567177398032, 11.28896575167),
        optimum=0.012665232788319413,
        constraints=_spring_limits,
    ),
    "pressure_vessel": _design(
        pressure_vessel,
        bounds=_VESSEL_BOUNDS,
        minimizer=(0.8125, 0.4375, 42.09844559534, 176.6365958512),
        optimum=6059.714335048435,
        constraints=_pressure_vessel_limits,
        steps=[0.0625, 0.0625, 0, 0],
    ),
    "pressure_vessel_continuous": _design(
        pressure_vessel,
        bounds=_VESSEL_BOUNDS,
        minimizer=(0.7781686413886, 0.3846491626396, 40.31961872428, 200.0),
        optimum=5885.33277361646,
        constraints=_pressure_vessel_limits,
    ),
    "gear_train": _design(
        gear_train,
        bounds=(12, 60),
        minimizer=(43, 16, 19, 49),
        optimum=2.7008571488860307e-12,
        integrality=True,
    ),
    "three_bar_truss": _design(
        three_bar_truss,
        bounds=(0, 1),
        minimizer=(0.7886751345988, 0.4082482904659),
        optimum=263.8958433764684,
        constraints=_three_bar_truss_limits,
    ),
    "welded_beam": _design(
        welded_beam,
        bounds=([0.125, 0.1, 0.1, 0.1], 10),
        minimizer=(0.244368953439, 6.217520148163, 8.291471769744, 0.244368953449),
        optimum=2.380956485854051,
        constraints=_welded_beam_limits,
    ),
    "speed_reducer": _design(
        speed_reducer,
        bounds=([2.6, 0.7, 17, 7.3, 7.3, 2.9, 5], [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5]),
        minimizer=(3.500000000035, 0.7, 17.0, 7.3, 7.715319911575, 3.350214666108, 5.286654464998),
        optimum=2994.4710661468202,
        constraints=_speed_reducer_limits,
        steps=[0, 0, 1, 0, 0, 0, 0],
    ),
    "cantilever_beam": _design(
        cantilever_beam,
        bounds=(0.01, 100),
        minimizer=(6.016015894171, 5.309173857431, 4.494329573338, 3.501474970437, 2.15266532968),
        optimum=1.3399563605990747,
        constraints=_cantilever_beam_limits,
    ),
    "clutch_brake": _design(
        clutch_brake,
        bounds=([60, 90, 1, 600, 2], [80, 110, 3, 1000, 9]),
        minimizer=(70, 90, 1, 810, 3),
        optimum=0.3136566105344049,
        constraints=_clutch_brake_limits,
        steps=[1, 1, 0.5, 10, 1],
    ),
}
