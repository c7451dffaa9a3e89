"""Checking the arguments of `minimize` that describe the run, and making a `Job` of them."""

import dataclasses
import functools
import types

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxopt_meta.aliases import AnyArray
from jaxopt_meta.backend.machine import byte_text, host_memory, local_devices
from jaxopt_meta.checks import boolean, is_traced, real_number, whole_number
from jaxopt_meta.core.algorithm import Algorithm, check_fit, checked_budget, identified
from jaxopt_meta.core.objectives.costs import CostScale
from jaxopt_meta.core.optimizer import as_optimizer
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.core.registry import as_algorithm
from jaxopt_meta.engine.checkpoints import checkpoints
from jaxopt_meta.numerics.precision import as_type, cast_floats, float_type, has_x64, needs_x64
from jaxopt_meta.numerics.random import checked_key, name_word, seed_words
from jaxopt_meta.solving.job import Job
from jaxopt_meta.solving.noise import reserve_of
from jaxopt_meta.solving.polish import polisher_of

_MOST_VARIABLES_OF_CMAES = 200
_ALWAYS_AVAILABLE_BYTES = 2**28
_BYTES_OF_A_RECORD = 64
_BYTES_OF_A_RESULT = 500


@dataclasses.dataclass
class Options:
    """The arguments of `minimize` with these names. Making one checks them, and sets defaults."""

    problem: Problem
    algorithm: str | Algorithm | None
    budget: int
    seed: int
    key: Array | None
    runs: int | None
    target: float | None
    stop_at_target: bool
    tolerance: float | None
    history: bool
    slice_size: int | None
    polish: object
    polish_budget: int | None
    jit: bool | None
    executor: object
    workers: object
    dtype: np.dtype
    device: object

    def __post_init__(self) -> None:
        if self.jit is None:
            self.jit = self.problem.jit
        if self.polish is False:
            self.polish = None
        self._check_combinations()
        self.budget = checked_budget(self.budget, self.problem.dim)
        if self.dtype is None and not self.jit:
            self.dtype = np.dtype(np.float64)
        self.dtype = float_type(self.dtype)
        if self.runs is not None:
            self.runs = whole_number("runs", self.runs)
        if self.slice_size is not None:
            self.slice_size = whole_number("slice_size", self.slice_size)
        if self.tolerance is not None:
            self.tolerance = real_number("tolerance", self.tolerance, minimum=0)

    @functools.cached_property
    def devices(self) -> tuple[jax.Device, ...]:
        """Those that the user has named. Empty if JAX is to choose."""
        if self.device is None:
            return ()
        devices = local_devices(self.device)
        if len(devices) > 1 and not self.jit:
            raise ValueError(
                "several devices share the evaluations of a compiled objective, but jit is False: "
                "use workers=, or name one device"
            )
        return devices

    @property
    def widens(self) -> bool:
        """Whether the run needs 64-bit types, which the caller has not turned on."""
        budget = 0 if is_traced(self.budget) else self.budget
        return needs_x64(self.dtype, budget) and not has_x64()

    def job(self) -> Job:
        """Call this with 64-bit types on, if the run needs them."""
        problem, budget, dtype = self.problem, self.budget, self.dtype
        space = problem._space.astype(dtype)
        polisher = None
        if self.polish is not None:
            polisher = polisher_of(as_optimizer("polish", self.polish), space, dtype)
        algorithm = self._algorithm()
        self._check_size(algorithm)
        return Job(
            algorithm=identified(cast_floats(algorithm, dtype), space),
            space=space,
            key=self._key(),
            name=name_word(problem.name),
            budget=budget,
            polish_budget=self._polish_budget(),
            reserve=reserve_of(budget, _library_for(budget)) if problem.stochastic else None,
            checkpoints=_checkpoints(budget) if boolean("history", self.history) else None,
            target=self._target_cost(),
            tolerance=None if self.tolerance is None else as_type(self.tolerance, dtype),
            scale=CostScale(
                *(as_type(part, dtype) for part in jax.tree.leaves(problem._cost_scale))
            ),
            polisher=polisher,
            runs=self.runs,
            stop_at_target=bool(self.stop_at_target),
            maximize=problem.maximize,
            dtype=dtype,
        )

    def _check_combinations(self) -> None:
        for name in ("executor", "workers"):
            if getattr(self, name) is not None and self.jit:
                raise ValueError(f"{name}= calls the objective from Python, so it needs jit=False")
        for name in ("polish", "slice_size"):
            if getattr(self, name) is not None and not self.jit:
                raise ValueError(f"{name}= needs an objective that JAX traces, but jit is False")
        if boolean("stop_at_target", self.stop_at_target) and self.target is None:
            raise ValueError("stop_at_target=True needs target=, the value to stop at")
        if self.polish_budget is not None and self.polish is None:
            raise ValueError("polish_budget needs polish=, such as polish=optax.lbfgs()")

    def _algorithm(self) -> Algorithm:
        given = self.algorithm
        if given is None and self.tolerance is not None:
            # `auto` plans its rounds for the whole budget, however large that is.
            given = "cmaes" if self.problem.dim <= _MOST_VARIABLES_OF_CMAES else "sep_cmaes"
        algorithm = as_algorithm("auto" if given is None else given)
        check_fit(algorithm, self.problem._space)
        return algorithm

    def _check_size(self, algorithm: Algorithm) -> None:
        """Refuse at once what certainly cannot fit."""
        dim, runs, itemsize = self.problem.dim, self.runs or 1, self.dtype.itemsize
        population = algorithm.population_size(dim)
        # A run holds at least two copies of its population's points and values.
        of_one_run = 2 * population * (dim + 1) * itemsize
        if self.jit:
            needed = runs * (of_one_run + _BYTES_OF_A_RECORD)
        else:
            # These runs follow one another, and only their results are kept.
            needed = of_one_run + runs * (_BYTES_OF_A_RESULT + (dim + population) * itemsize)
        if needed > _ALWAYS_AVAILABLE_BYTES and needed > (available := _available_memory()):
            raise MemoryError(
                f"runs={runs:,} with a population of {population:,} and {dim:,} variables needs at "
                f"least {byte_text(needed)}, but there is only {byte_text(available)}: use fewer "
                "runs or a smaller population. A sweep makes many runs a batch at a time"
            )

    def _key(self) -> Array:
        seed = self.seed
        if self.key is not None:
            if is_traced(seed) or whole_number("seed", seed, minimum=0) != 0:
                raise ValueError(f"give seed or key, not both: got seed={seed!r} and a key")
            return checked_key(self.key)
        if isinstance(seed, Array):
            if jnp.issubdtype(seed.dtype, jax.dtypes.prng_key):
                raise TypeError("seed must be a whole number, got a JAX key: pass it as key=")
            if is_traced(seed) and seed.shape == () and jnp.issubdtype(seed.dtype, jnp.integer):
                return jax.random.key(seed, impl="threefry2x32")
        return checked_key(seed_words(seed))

    def _target_cost(self) -> ArrayLike | None:
        if self.target is None:
            return None
        problem, target = self.problem, real_number("target", self.target)
        if problem._is_beyond_optimum(target):
            raise ValueError(
                f"target is a value of the objective, and {target!r} lies beyond the optimum of "
                f"{problem.name!r}, {problem.optimum!r}: add the optimum to the error that you "
                "accept"
            )
        return as_type(problem._cost_of(target), self.dtype)

    def _polish_budget(self) -> int | Array:
        if self.polish is None:
            return 0
        given, budget = self.polish_budget, self.budget
        library = _library_for((given, budget))
        if given is None:
            given = library.maximum(budget // 10, library.minimum(budget // 2, 100))
        if library is jnp:
            return jnp.clip(given, 0, budget - 1)
        given = whole_number("polish_budget", given, minimum=0)
        if given >= budget:
            raise ValueError(f"polish_budget is a part of budget={budget}: lower it from {given}")
        return given


def _checkpoints(budget: int | Array) -> AnyArray:
    if isinstance(budget, int):
        return checkpoints(budget)
    shares = checkpoints(10**6) / 10**6
    counts = jnp.clip((shares * budget).astype(budget.dtype), 1, budget)
    return counts.at[-1].set(budget)


def _available_memory() -> int:
    """The larger of the host's memory and the default device's."""
    statistics = local_devices(None)[0].memory_stats() or {}
    return max(host_memory(), statistics.get("bytes_limit", 0))


def _library_for(numbers: object) -> types.ModuleType:
    return jnp if is_traced(numbers) else np
