"""A smooth map from all of space to the inside of the bounds, for algorithms that ignore bounds.

The map is the identity in the middle of a variable's range, and a parabola near each bound. Beyond
a margin outside the bounds, it repeats as a mirror image. Hansen's `cma` package uses this form.
Here the margins are in proportion to each variable's range. Without bounds the map is the identity.

All points have the shape [..., dim].
"""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath

# The margin, and the range with both margins, as shares of the range.
_MARGIN = 0.05
_WIDTH = 1 + 2 * _MARGIN


def mirrored(points: Array, search: Search) -> tuple[Array, Array]:
    """Return equivalent points within the margins, and which coordinates were reflected."""
    if not search.bounded:
        return points, jnp.zeros(points.shape, bool)
    from_lower_margin = _as_share_of_range(points, search) + _MARGIN
    phase = fastmath.remainder(from_lower_margin, 2 * _WIDTH)
    image_share = jnp.minimum(phase, 2 * _WIDTH - phase) - _MARGIN
    image = search.lower + search.span * image_share
    is_outside = (from_lower_margin < 0) | (from_lower_margin > _WIDTH)
    is_reflected = is_outside & (phase > _WIDTH)
    return jnp.where(is_outside, image, points), is_reflected


def folded(points: Array, search: Search) -> Array:
    """Map `points` to the inside of the bounds."""
    if not search.bounded:
        return points
    points, _ = mirrored(points, search)
    share = _as_share_of_range(points, search)
    above_lower = (share + _MARGIN) ** 2 / (4 * _MARGIN)
    below_upper = (1 - share + _MARGIN) ** 2 / (4 * _MARGIN)
    return _replace_near_bounds(points, share, above_lower, below_upper, search)


def unfolded(points: Array, search: Search) -> Array:
    """The inverse of `folded`, for points within the bounds."""
    if not search.bounded:
        return points
    share = jnp.clip(_as_share_of_range(points, search), 0, 1)
    above_lower = 2 * jnp.sqrt(_MARGIN * share) - _MARGIN
    below_upper = 2 * jnp.sqrt(_MARGIN * (1 - share)) - _MARGIN
    return _replace_near_bounds(points, share, above_lower, below_upper, search)


def _as_share_of_range(points: Array, search: Search) -> Array:
    """0 at the lower bound, and 1 at the upper bound."""
    return (points - search.lower) / jnp.where(search.span > 0, search.span, 1)


def _replace_near_bounds(
    points: Array, share: Array, above_lower: Array, below_upper: Array, search: Search
) -> Array:
    """Give each coordinate near a bound its new distance from it, as a share of the range."""
    near_lower = search.lower + search.span * above_lower
    near_upper = search.upper - search.span * below_upper
    points = jnp.where(share > 1 - _MARGIN, near_upper, points)
    return jnp.where(share < _MARGIN, near_lower, points)
