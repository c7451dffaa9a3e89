"""`minimize`: one problem, one call."""

import contextlib
import dataclasses
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxopt_meta.aliases import AnyArray, PyTree
from jaxopt_meta.backend import compat
from jaxopt_meta.checks import boolean, is_traced
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.numerics.precision import has_x64
from jaxopt_meta.solving.compiled import is_staging, run_compiled
from jaxopt_meta.solving.evaluator import Evaluator
from jaxopt_meta.solving.job import Job
from jaxopt_meta.solving.options import Options
from jaxopt_meta.solving.precision_warnings import check_data, check_values
from jaxopt_meta.solving.python_runs import run_in_python
from jaxopt_meta.solving.result import Result, in_numpy, without_gradient
from jaxopt_meta.solving.supervision import UNDER_A_TRACE, Supervisor


def minimize(
    fn: Callable[..., Any] | Problem,
    bounds: PyTree = None,
    *,
    algorithm: str | Algorithm | None = None,
    budget: int | None = None,
    seed: int = 0,
    key: Array | None = None,
    runs: int | None = None,
    dim: int | None = None,
    x0: PyTree = None,
    scale: PyTree = None,
    args: tuple[object, ...] | list[object] | None = (),
    constraints: object = None,
    equalities: object = None,
    equality_tolerance: float = 1e-4,
    integrality: PyTree = None,
    steps: PyTree = None,
    log_scale: PyTree = None,
    maximize: bool = False,
    stochastic: bool = False,
    target: float | None = None,
    stop_at_target: bool = False,
    tolerance: float | None = None,
    time_limit: float | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    history: bool = False,
    slice_size: int | None = None,
    polish: object = None,
    polish_budget: int | None = None,
    jit: bool | None = None,
    executor: object = None,
    workers: object = None,
    constraints_first: bool | None = None,
    dtype: DTypeLike | None = None,
    device: object = None,
) -> Result:
    """Find the lowest value of `fn` with a metaheuristic.

    The whole run is one compiled program, which also works under `jax.jit`, `jax.vmap` and
    `lax.scan`. A new seed, budget, box, `args` or numeric hyperparameter does not recompile it.
    `fn` is traced at every call, so a run sees what calling `fn(x)` now would see.

    Args:
        fn: Maps one candidate to one number, as `fn(x, *args)`; NaN ranks last. Or a `Problem`,
            which brings its own bounds, data and constraints.
        bounds: `(lower, upper)`: scalars, arrays or pytrees. Or a list or a dict of `(low, high)`
            pairs. Equal lower and upper bounds fix a variable. `fn` never sees a point outside.
            The default and the evolution strategies can start from `x0` without bounds.
        algorithm: A name from `list_algorithms()`, or an object such as
            `algorithm("de", population=20)`. By default "auto".
        budget: The number of evaluations of each run; by default 10,000 for each variable.
        seed: The integer that decides all random numbers.
        key: A JAX key in place of `seed`. `jax.random.key(3)` gives the run of `seed=3`.
        runs: The number of independent runs. The result then has a leading axis of runs, and
            `result.best()` picks the best.
        dim: The number of variables. Scalar bounds need it, or `x0`.
        x0: The first candidate evaluated. With scalar bounds or none, it gives the candidates'
            shape, which may be any pytree of arrays.
        scale: The first step size of the default and the evolution strategies. One number,
            or one for each variable. Without bounds it is 1 by default.
        args: A tuple or a list of arrays or pytrees, passed on to `fn` and the constraints.
        constraints: `g(x, *args)`, returning numbers that are all <= 0 at a feasible point. A
            feasible point beats an infeasible one; of two infeasible ones, the less violating wins.
            Or SciPy's `LinearConstraint` or `NonlinearConstraint`, or a list of any of these.
        equalities: `h(x, *args)`, returning numbers that are all 0 at a feasible point.
        equality_tolerance: How far an equality may be from 0.
        integrality: True for each variable that takes whole values.
        steps: For each variable, the spacing of its values from its lower bound; 0 if continuous.
        log_scale: True for each variable to search evenly in its logarithm. All that you give and
            get is in real units, except `scale`, which is in those of the natural logarithm.
        maximize: Look for the highest value.
        stochastic: `fn` is noisy, so a tenth of the budget goes to choosing `x` and estimating
            `fun` without bias. It is called as `fn(x, *args, key=key)`, with a fresh JAX key
            each time; with `jit=False`, only if it takes a `key`.
        target: A value of `fn` that is good enough. The result says when a feasible point first
            reached it, and `success` is false if none did.
        stop_at_target: End the run with the batch that reaches `target`.
        tolerance: End the run once most new values lie within this distance of the best value.
            A restarting algorithm ends when its restarts agree. The default is then cmaes.
        time_limit: End the run after so many seconds.
        callback: Gets the `Result` so far between batches, or blocks of them. True ends the run.
        progress: Show the evaluations spent and the best value while running.
        history: Keep the best value at 64 checkpoints, as `result.history`.
        slice_size: Evaluate at most this many candidates of a run at once, to bound memory.
        polish: An Optax transformation, such as `optax.lbfgs()`, that refines the continuous
            variables of the best point by gradient. It never makes the result worse.
        polish_budget: The part of `budget` kept for `polish`, which may leave some unspent. By
            default a tenth, but at least 100 or half the budget.
        jit: False for functions that JAX cannot trace. They are then called exactly once for each
            evaluation, with NumPy arrays, and `args` may hold any objects.
        executor: With `jit=False`, an executor or a `multiprocessing` pool to evaluate batches on.
        workers: With `jit=False`, the number of processes to start for that; -1 for all cores.
        constraints_first: With `jit=False`, do not call `fn` at an infeasible point, which still
            counts as an evaluation. This is the default for SciPy's constraint objects.
        dtype: "float32" or "float64". By default JAX's precision, or float64 with `jit=False`.
        device: "cpu", "gpu", "gpu:1", a JAX device or a list. Several devices share the evaluations
            of each batch. By default JAX chooses one device.

    Returns:
        A `Result`, with `x`, `fun`, `evaluations`, `success`, `message` and more. It holds NumPy
        arrays with `jit=False`, and where the run needed 64-bit types that JAX's flags forbid.

    Raises:
        ValueError, TypeError: For bad arguments, before anything is compiled.
        MemoryError: If the runs cannot fit in memory.
        BaseException: What your functions raise, or Ctrl-C. With `jit=False`, `callback`,
            `progress` or `time_limit`, the `Result` until then is its `best_so_far`.

    Example:
        The point of the unit disc that is nearest to (3, 4):

        >>> import jax.numpy as jnp, jaxopt_meta as jm
        >>> result = jm.minimize(
        ...     lambda x, goal: jnp.linalg.norm(x - goal),
        ...     ([-2, -2], [2, 2]),
        ...     args=(jnp.array([3.0, 4.0]),),
        ...     constraints=lambda x, goal: x @ x - 1,
        ...     algorithm="de",
        ...     budget=5000,
        ... )
        >>> print(f"{result.x[0]:.2f} {result.x[1]:.2f} {result.fun:.3f} {result.success}")
        0.60 0.80 4.000 True
    """
    problem = _as_problem(
        fn,
        jit,
        {"x0": x0, "scale": scale, "log_scale": log_scale},
        bounds=bounds,
        dim=dim,
        args=args,
        constraints=constraints,
        equalities=equalities,
        equality_tolerance=equality_tolerance,
        integrality=integrality,
        steps=steps,
        maximize=maximize,
        stochastic=stochastic,
        constraints_first=constraints_first,
    )
    options = Options(
        problem=problem,
        algorithm=algorithm,
        budget=budget,  # type: ignore[arg-type]
        seed=seed,
        key=key,
        runs=runs,
        target=target,
        stop_at_target=stop_at_target,
        tolerance=tolerance,
        history=history,
        slice_size=slice_size,
        polish=polish,
        polish_budget=polish_budget,
        jit=jit,
        executor=executor,
        workers=workers,
        dtype=dtype,  # type: ignore[arg-type]
        device=device,
    )
    supervisor = Supervisor(
        callback, progress, time_limit, budget=options.budget, noisy=problem.stochastic
    )
    return _solve(options, supervisor)


def _solve(options: Options, supervisor: Supervisor) -> Result:
    """Run, and convert the result."""
    with _on_first_of(options.devices), _explaining_lack_of_memory():
        result, first_scores = _run(options, supervisor)
        if is_traced(result):
            return without_gradient(result)
        on_host = in_numpy(result)
    supervisor.finish(on_host)
    check_values(options.problem, on_host, np.asarray(first_scores), traced=bool(options.jit))
    # Without 64-bit types, JAX would narrow a 64-bit array as soon as the user computed with it.
    return on_host if options.widens else result


def _as_problem(
    fn: Callable[..., Any] | Problem,
    jit: bool | None,
    search_options: dict[str, PyTree],
    **description: Any,
) -> Problem:
    """A `Problem` may get `search_options` from the call, but no part of its `description`."""
    if jit is not None:
        jit = boolean("jit", jit)
    if not isinstance(fn, Problem):
        # The name is fixed, so that renaming or wrapping a function does not change its runs.
        return Problem(fn, name="problem", jit=jit is not False, **search_options, **description)
    if jit and not fn.jit:
        raise fn._already_fixes("jit")
    parameters = inspect.signature(minimize).parameters
    for name, value in description.items():
        default = parameters[name].default
        if type(value) is not type(default) or value != default:
            raise fn._already_fixes(name)
    return fn._with_search_options(**search_options)


def _run(options: Options, supervisor: Supervisor) -> tuple[Result, AnyArray]:
    """Return the result, and the scores of the first population."""
    problem, widens = options.problem, options.widens
    with jax.enable_x64(widens or has_x64()):
        job = options.job()
    _check_is_outermost(options, job, supervisor)
    if not options.jit:
        with Evaluator([problem], executor=options.executor, workers=options.workers) as evaluator:
            return run_in_python(job, problem, evaluator, supervisor)
    check_data(problem, job.dtype)
    with jax.enable_x64(widens or has_x64()):
        polishes = job.polisher is not None
        objective = problem._objective(job.dtype, options.slice_size, with_derivatives=polishes)
        if len(options.devices) > 1:
            objective = dataclasses.replace(objective, devices=options.devices)
        return run_compiled(job, objective, supervisor, widened=widens)


def _on_first_of(devices: tuple[jax.Device, ...]) -> contextlib.AbstractContextManager[object]:
    return jax.default_device(devices[0]) if devices else contextlib.nullcontext()


@contextlib.contextmanager
def _explaining_lack_of_memory() -> Iterator[None]:
    try:
        yield
    except jax.errors.JaxRuntimeError as error:
        if not compat.is_out_of_memory(error):
            raise
        raise MemoryError(
            "minimize ran out of memory: use fewer runs or a smaller population, or evaluate fewer "
            f"candidates at once with slice_size= ({error})"
        ) from error


def _check_is_outermost(options: Options, job: Job, supervisor: Supervisor) -> None:
    """Refuse options that do not work inside a caller's program."""
    if len(options.devices) == 1:
        refusal = "under jit, vmap or scan, your own program decides the device: leave device out"
    elif not options.jit:
        refusal = "jit=False cannot run under jit, vmap or scan: use a Python loop"
    elif supervisor.is_needed:
        refusal = UNDER_A_TRACE
    elif options.widens:
        refusal = (
            f"under jit, vmap or scan, dtype={job.dtype.name} with budget={options.budget} needs "
            "JAX's 64-bit types: call your function inside `with jax.enable_x64():`"
        )
    else:
        return
    if is_traced((job, options.problem._args)) or is_staging():
        raise ValueError(refusal)
