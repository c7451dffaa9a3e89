"""The two forms of a program, and which platform gets which.

On a CPU, arithmetic takes most of the time, so the CPU's form uses branches to skip work.
On an accelerator, launching kernels takes most of the time, and the host must wait at every branch.
So the accelerator's form has no branch in a step.
"""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TypeVar

import jax
from jax import lax

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.checks import is_traced, unknown_name

FORM_VARIABLE = "JAXOPT_META_FORM"
_FORMS = ("cpu", "accelerator")
_Value = TypeVar("_Value")

# JAX includes this value in the key of its cache of traces. A plain variable would be ignored.
_accelerated = jax.make_user_context(False)


def is_accelerated() -> bool:
    """Whether the accelerator's form is being traced. Both forms must compute the same."""
    return bool(_accelerated.value)


def tracing_form(accelerated: bool) -> AbstractContextManager[None]:
    """The context in which one of the forms is traced."""
    return _accelerated(accelerated)


def accelerated_on(platform: str | None) -> bool | None:
    """Whether `platform` gets the accelerator's form; None if the platform is not known yet."""
    forced = os.environ.get(FORM_VARIABLE)
    if forced:
        if forced not in _FORMS:
            raise unknown_name(f"value of {FORM_VARIABLE}", forced, _FORMS)
        return forced == "accelerator"
    if platform is None:
        return None
    return platform != "cpu"


def platform_of(arguments: PyTree) -> str:
    """The platform on which JAX would run a top-level call with these arguments."""
    for leaf in jax.tree.leaves(arguments):
        if isinstance(leaf, jax.Array) and not is_traced(leaf) and leaf.committed:
            device = next(iter(leaf.devices()))
            return str(device.platform)
    device = jax.default_device.value or jax.default_backend()
    # The default is a device, or the name of a platform.
    return str(getattr(device, "platform", device))


def in_form(accelerated: bool | None, program: Callable[[bool], _Value]) -> _Value:
    """`program(accelerated)`. With None, both forms are traced, and JAX compiles one."""

    def traced(accelerated: bool) -> _Value:
        with tracing_form(accelerated):
            return program(accelerated)

    if accelerated is not None:
        return traced(accelerated)
    return lax.platform_dependent(cpu=lambda: traced(False), default=lambda: traced(True))
