"""Tools to see what a compiled run really evaluates, and what JAX compiles."""

import contextlib

import jax
import numpy as np

_SEEN = []


def _keep(points, values):
    _SEEN.append((np.reshape(points, (np.size(values), -1)).copy(), np.ravel(values).copy()))
    return values


@jax.custom_jvp
def _noted(x, value):
    return jax.pure_callback(_keep, value, x, value, vmap_method="broadcast_all")


_noted.defjvp(lambda primals, tangents: (_noted(*primals), tangents[1]))


class Log:
    """An objective that returns `log.note(x, value)` leaves each of its evaluations here."""

    note = staticmethod(_noted)
    clear = staticmethod(_SEEN.clear)

    def read(self):
        """All points and values, in order. Wait for the run's result first."""
        return tuple(np.concatenate(part) for part in zip(*_SEEN, strict=True))

    @property
    def widest(self):
        """The most candidates that were evaluated at once."""
        return max(len(values) for _, values in _SEEN)


@contextlib.contextmanager
def compilations():
    """A list that gets an entry for every program that JAX lowers or compiles meanwhile."""
    events = []

    def listen(event, duration, **details):
        if event.endswith(("jaxpr_to_mlir_module_duration", "backend_compile_duration")):
            events.append((event, details))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield events
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
