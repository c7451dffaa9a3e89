"""A key that is equal for two traced programs only if they compute the same."""

import dataclasses
import hashlib
import re
import types
import weakref
from collections.abc import Hashable

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var
from jax.typing import ArrayLike

from jaxopt_meta.backend import compat

_ADDRESS = re.compile(r"0x[0-9a-f]+")
# Their text says all about them.
_PLAIN_TYPES = (bool, int, float, str, np.dtype, type(None))


@dataclasses.dataclass(frozen=True)
class ProgramKey:
    """What tells one traced program from another.

    Attributes:
        digest: A hash of the operations and the constants. Another process gets the same one.
        objects: The parameters that have no exact text, such as the functions of callbacks.
        is_exact: Whether `digest` alone tells the program from every other.
        custom_rules: The kinds of custom rule in it: "vmap" or "derivative".
        calls_back: Whether a part of the result comes from outside JAX, and so is not in `digest`.
        numpy_types: The types of the NumPy arrays among the constants.
    """

    digest: str
    objects: tuple[Hashable, ...]
    is_exact: bool
    custom_rules: frozenset[str]
    calls_back: bool
    numpy_types: frozenset[np.dtype]


# A jitted function gives the same inner program at every call, so that is hashed only once.
_inner_keys: weakref.WeakKeyDictionary[ClosedJaxpr | Jaxpr, ProgramKey]
_inner_keys = weakref.WeakKeyDictionary()


def program_key(traced: ClosedJaxpr | Jaxpr) -> ProgramKey:
    """The key of a program, with the values of its constants if it holds them."""
    return _KeyBuilder().key(traced)


def array_digest(value: ArrayLike) -> str:
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    array = np.asarray(value)
    return f"{array.dtype.name}{array.shape}{_hashed(array.tobytes())}"


class _KeyBuilder:
    """Describes one program. Names, line numbers and addresses are left out."""

    def __init__(self) -> None:
        self._numbers: dict[Var, int] = {}
        self._objects: list[Hashable] = []
        self._is_exact = True
        self._custom_rules: set[str] = set()
        self._calls_back = False
        self._numpy_types: set[np.dtype] = set()

    def key(self, traced: ClosedJaxpr | Jaxpr) -> ProgramKey:
        jaxpr = compat.jaxpr_of(traced)
        facts = [self._constant(value) for value in getattr(traced, "consts", ())]
        facts += map(self._variable, [*jaxpr.constvars, *jaxpr.invars])
        for equation in jaxpr.eqns:
            facts += self._equation(equation)
        facts += map(self._variable, jaxpr.outvars)
        return ProgramKey(
            digest=_hashed("\n".join(facts).encode()),
            objects=tuple(self._objects),
            is_exact=self._is_exact,
            custom_rules=frozenset(self._custom_rules),
            calls_back=self._calls_back,
            numpy_types=frozenset(self._numpy_types),
        )

    def _equation(self, equation: JaxprEqn) -> list[str]:
        self._calls_back |= compat.calls_outside_jax(equation)
        if compat.has_custom_rules(equation):
            self._custom_rules.add("vmap" if compat.has_vmap_rule(equation) else "derivative")
        if not compat.is_jaxs_own(equation):
            self._objects.append(equation.primitive)
            self._is_exact = False
        facts = [equation.primitive.name]
        for name, value in sorted(equation.params.items()):
            if not _is_irrelevant(equation, name, value):
                facts.append(f"{name}={self._parameter(value)}")
        facts += map(self._variable, [*equation.invars, *equation.outvars])
        return facts

    def _variable(self, variable: Var | Literal) -> str:
        if isinstance(variable, Literal):
            return f"{self._constant(variable.val)} {variable.aval}"
        number = self._numbers.setdefault(variable, len(self._numbers))
        return f"{number} {variable.aval}"

    def _constant(self, value: ArrayLike) -> str:
        if isinstance(value, jax.core.Tracer):
            # Its value is unknown, so the key must equal no other.
            self._objects.append(object())
            self._is_exact = False
            return "traced"
        if isinstance(value, np.ndarray):
            self._numpy_types.add(value.dtype)
        return array_digest(value)

    def _parameter(self, value: object) -> str:
        if isinstance(value, _PLAIN_TYPES):
            return repr(value)
        if isinstance(value, ClosedJaxpr | Jaxpr):
            return self._inner_program(value)
        if isinstance(value, tuple | list):
            return str([self._parameter(part) for part in value])
        if isinstance(value, np.ndarray | jax.Array):
            return self._constant(value)
        self._objects.append(_comparable(value))
        text = "function" if callable(value) else repr(value)
        if callable(value) or _ADDRESS.search(text) or "..." in text:
            self._is_exact = False
        return _ADDRESS.sub("", text)

    def _inner_program(self, traced: ClosedJaxpr | Jaxpr) -> str:
        inner = _inner_keys.get(traced)
        if inner is None:
            inner = _inner_keys[traced] = program_key(traced)
        self._objects += inner.objects
        self._is_exact &= inner.is_exact
        self._custom_rules |= inner.custom_rules
        self._calls_back |= inner.calls_back
        self._numpy_types |= inner.numpy_types
        return inner.digest


def _is_irrelevant(equation: JaxprEqn, name: str, value: object) -> bool:
    """Names, and the rules for derivatives and for vmap, do not change a program's value."""
    if name in ("name", "policy"):
        return True
    is_rule = callable(value) or hasattr(value, "call_wrapped")
    return is_rule and compat.has_custom_rules(equation)


def _comparable(value: object) -> Hashable:
    function = compat.callback_function(value)
    if isinstance(function, types.FunctionType):
        return _Callback(function), getattr(value, "in_tree", None)
    try:
        hash(value)
    except TypeError:
        return object()
    return value


@dataclasses.dataclass(frozen=True, eq=False)
class _Callback:
    """A callback that is defined inside an objective is a new function at every trace.

    It does the same as the last one if it has the same code, and its variables are the same
    objects. The program of the last one can then be used again.
    """

    function: types.FunctionType

    def __hash__(self) -> int:
        return hash(self.function.__name__)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Callback):
            return False
        return self.function is other.function or self._part_ids() == other._part_ids()

    def _part_ids(self) -> list[int]:
        function = self.function
        parts = [function.__code__, function.__globals__, function.__kwdefaults__]
        parts += function.__defaults__ or ()
        for cell in function.__closure__ or ():
            try:
                parts.append(cell.cell_contents)
            except ValueError:
                parts.append(cell)  # The variable has no value yet.
        return [id(part) for part in parts]


def _hashed(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
