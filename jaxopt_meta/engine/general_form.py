"""Compiling one function for a whole suite, instead of one for each of its members.

A built-in function may have a method `general_form(*args)`. It returns a function that the whole
suite shares, and the arguments with which that function gives the same values. These arguments have
the same shapes for all members.
"""

import collections
import dataclasses

from jax.tree_util import Partial

from jaxopt_meta.core.objectives.compiled import Objective

# Fewer members than this compile faster one by one.
_FEWEST_MEMBERS = 12


def in_general_form(objectives: list[Objective]) -> list[Objective]:
    """Replace objectives with their general form, where enough of them share one."""
    forms = [general_form(objective) for objective in objectives]
    members = collections.Counter(form.function.func for form in forms if form is not None)
    chosen = []
    for objective, form in zip(objectives, forms, strict=True):
        if form is not None and members[form.function.func] >= _FEWEST_MEMBERS:
            chosen.append(form)
        else:
            chosen.append(objective)
    return chosen


def general_form(objective: Objective) -> Objective | None:
    """The objective in its general form, or None if it has none."""
    method = getattr(objective.function.func, "general_form", None)
    if method is None:
        return None
    function, args = method(*objective.args)
    return dataclasses.replace(objective, function=Partial(function), args=args)
