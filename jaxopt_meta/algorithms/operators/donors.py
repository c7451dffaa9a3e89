"""Reading the donor vectors of a batch of mutations from a pool of points.

Each trial has a few row numbers and a few parameters, such as F and CR. Left alone, XLA would
compute these numbers again for every coordinate of the trial. The functions here take the
parameters and return them unchanged, so that they are computed once.
"""

from typing import TypeVar

from jax import Array

from jaxopt_meta.backend.branching import materialize
from jaxopt_meta.numerics.indexing import rows, rows_of_each

_Parameters = TypeVar("_Parameters")


def gather_donors(
    pool: Array, slots: list[Array] | Array, parameters: _Parameters
) -> tuple[list[Array], _Parameters]:
    """Return the points of each donor, [batch, dim], and `parameters`.

    Args:
        pool: The stored points, [slots, dim].
        slots: For each donor, its row of the pool in each trial, [batch].
        parameters: A pytree of [batch] arrays. Use the returned copy from here on.
    """
    slots, parameters = materialize((slots, parameters))
    donors = [rows(pool, donor_slots) for donor_slots in slots]
    return donors, parameters


def gather_donors_at_once(
    pool: Array, slots: list[Array], parameters: _Parameters
) -> tuple[list[Array], _Parameters]:
    """The same result as `gather_donors`. An accelerator reads all donors in one kernel."""
    slots, parameters = materialize((slots, parameters))
    return rows_of_each(pool, slots), parameters
