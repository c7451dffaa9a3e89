"""`minimize` on an objective that JAX traces: as one program, or in segments under supervision."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.backend import register_backend_cache
from jax.typing import ArrayLike

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend import compat
from jaxopt_meta.backend.caching.jit import CachedJit
from jaxopt_meta.backend.forms import accelerated_on, in_form, platform_of
from jaxopt_meta.backend.sharding import everywhere
from jaxopt_meta.backend.x64 import x64_in_all_threads
from jaxopt_meta.checks import is_traced
from jaxopt_meta.core.objectives.compiled import Objective, evaluate_any_batch
from jaxopt_meta.engine import program
from jaxopt_meta.engine.program import Chunk
from jaxopt_meta.engine.runs import Outcome
from jaxopt_meta.engine.segments import Segments
from jaxopt_meta.solving.job import Job
from jaxopt_meta.solving.result import Ending, Result, in_numpy
from jaxopt_meta.solving.supervision import UNDER_A_TRACE, Supervisor

_SEGMENT_SECONDS = 0.1
_MOST_STEPS_BETWEEN_CALLS = 1000


def is_staging() -> bool:
    """Whether JAX is recording a program, as under `jit` or `scan`, rather than running one."""
    return isinstance(jax.device_put(0), jax.core.Tracer)


def run_compiled(
    job: Job, objective: Objective, supervisor: Supervisor, *, widened: bool
) -> tuple[Result, Array]:
    """Return the result of `job`, and the scores of its first population.

    `widened` says that we, and not the user, have turned 64-bit types on.
    """
    with contextlib.ExitStack() as contexts:
        needs_all_threads = widened and not objective.built_in and _calls_back(objective, job.dtype)
        if needs_all_threads:
            contexts.enter_context(x64_in_all_threads())
        if objective.devices and not is_staging() and not is_traced((job, objective)):
            # The data is copied to the devices once, and not in every segment.
            job, objective = jax.device_put((job, objective), everywhere(objective.devices))
        if supervisor.is_needed:
            return _run_in_segments(job, objective, supervisor)
        returned = _run_at_once(job, objective)
        return jax.block_until_ready(returned) if needs_all_threads else returned


def _run_at_once(job: Job, objective: Objective) -> tuple[Result, Array]:
    """As one program, or as a part of the caller's program."""
    platform = None if is_staging() else platform_of((job, objective))
    accelerated = accelerated_on(platform)
    if platform is not None:
        try:
            return CachedJit(_whole_run, static=1)(accelerated, job, objective)
        except ValueError as error:
            # This error is the only sign that `grad` is making a program around ours.
            if not compat.is_about_nested_options(error):
                raise
    return _inner_whole_run(accelerated, job, objective)


def _run_in_segments(
    job: Job, objective: Objective, supervisor: Supervisor
) -> tuple[Result, Array]:
    """The same run, which returns to Python between segments."""
    if is_traced(objective):
        raise ValueError(UNDER_A_TRACE)
    platform = platform_of((job, objective))

    def bound(function: Callable[..., PyTree]) -> Callable[..., PyTree]:
        return functools.partial(CachedJit(function, static=1), accelerated_on(platform), job)

    advance = functools.partial(bound(_advance), objective)
    # No step is taken here. The program only compiles before the time limit starts.
    chunk, outcome = advance(bound(_start)(), np.int32(0))
    now = in_numpy(CachedJit(_result_so_far)(job, outcome))
    supervisor.begin(runs_left=1)
    segments = Segments(advance, chunk, _SEGMENT_SECONDS)
    calls = _CallSchedule(int(job.budget) // chunk.run.state._batch)
    try:
        cut = None
        while cut is None:
            if supervisor.callback is None:
                outcome = segments.run_next()
            else:
                outcome = segments.run_next(most_steps=calls.steps_left)
            now = in_numpy(CachedJit(_result_so_far)(job, outcome))
            is_due = calls.is_due_after(segments.last_steps)
            cut = supervisor.consult(now, call=is_due or segments.done)
            if segments.done:
                cut = Ending.BUDGET
        return jax.block_until_ready(bound(_conclude)(objective, outcome, np.int8(cut)))
    except BaseException as error:
        supervisor.attach_result(error, now)
        raise


class _CallSchedule:
    """The callback is called after 1, 2, 4 ... more steps, up to a hundredth of the run.

    The calls do not depend on the machine's speed, so a callback stops a run at the same step
    everywhere.
    """

    def __init__(self, steps_of_run: int) -> None:
        self._longest_gap = int(np.clip(steps_of_run // 100, 1, _MOST_STEPS_BETWEEN_CALLS))
        self._gap = 1
        self.steps_left = 1

    def is_due_after(self, steps: int) -> bool:
        self.steps_left -= steps
        if self.steps_left > 0:
            return False
        self._gap = min(2 * self._gap, self._longest_gap)
        self.steps_left = self._gap
        return True


def _whole_run(accelerated: bool | None, job: Job, objective: Objective) -> tuple[Result, Array]:
    settings = job.settings(job.run_indices)
    search = functools.partial(program.run_to_the_end, settings, _for_all_runs(job, objective))
    return _conclude(accelerated, job, objective, in_form(accelerated, search), Ending.BUDGET)


# JAX takes compiler options only for the outermost program.
_inner_whole_run = jax.jit(_whole_run, static_argnums=0)


def _start(accelerated: bool, job: Job) -> Chunk:
    return program.start(job.settings(job.run_indices), accelerated=accelerated)


def _advance(
    accelerated: bool, job: Job, objective: Objective, chunk: Chunk, steps: Array
) -> tuple[Chunk, Outcome]:
    settings, objectives = job.settings(job.run_indices), (_for_all_runs(job, objective),)
    return in_form(accelerated, lambda _: program.advance(chunk, settings, objectives, None, steps))


def _conclude(
    accelerated: bool | None, job: Job, objective: Objective, outcome: Outcome, cut: ArrayLike
) -> tuple[Result, Array]:
    # Polishing evaluates single points, which are not worth sharing among devices.
    objective = dataclasses.replace(objective, devices=())

    def of_one_run(outcome: Outcome, run: Array) -> Result:
        return job.concluded(objective, outcome, run, cut)

    result = _over_runs(job, of_one_run)(outcome, job.run_indices)
    return result, outcome.observed["first_scores"]


def _result_so_far(job: Job, outcome: Outcome) -> Result:
    return _over_runs(job, lambda one: job.result(one, one.record, Ending.RUNNING))(outcome)


def _over_runs(job: Job, function: Callable[..., Result]) -> Callable[..., Result]:
    return function if job.runs is None else jax.vmap(function)


def _for_all_runs(job: Job, objective: Objective) -> Objective:
    """The user's `slice_size` is for one run, and the search evaluates all runs together."""
    if job.runs is None or objective.slice_size is None:
        return objective
    return dataclasses.replace(objective, slice_size=objective.slice_size * job.runs)


def _calls_back(objective: Objective, dtype: np.dtype) -> bool:
    leaves, structure = jax.tree.flatten(dataclasses.replace(objective, devices=()))
    types = tuple(jax.ShapeDtypeStruct(np.shape(leaf), jnp.result_type(leaf)) for leaf in leaves)
    return _program_calls_back(structure, types, dtype)


@functools.lru_cache(maxsize=64)
def _program_calls_back(
    structure: jax.tree_util.PyTreeDef, types: tuple[jax.ShapeDtypeStruct, ...], dtype: np.dtype
) -> bool:
    objective = jax.tree.unflatten(structure, types)
    points = jax.ShapeDtypeStruct((1, objective.layout.dim), dtype)
    key = jax.random.key(0, impl="threefry2x32")
    return compat.has_callback(evaluate_any_batch.lower(objective, points, key).as_text())


register_backend_cache(_program_calls_back, "jaxopt_meta: objectives that call back")
