"""Immutable, checked hyperparameters.

A `float` setting is a pytree leaf, so it can change without a new compilation. Every other setting
is static: changing it compiles a new program.
"""

import copy
import dataclasses
import inspect
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Self, dataclass_transform

import jax
from jax.tree_util import GetAttrKey

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend.program_key import ProgramKey
from jaxopt_meta.checks import boolean, real_number, unknown_name, whole_number
from jaxopt_meta.core.optimizer import Optimizer


def setting(
    default: object,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    choices: Sequence[str] | None = None,
) -> Any:
    """Declare a hyperparameter of an algorithm.

    Args:
        default: The value that it has unless the user gives another.
        minimum, maximum: The range of a number. Both ends are allowed.
        choices: The allowed values of a text.
    """
    rules = {"minimum": minimum, "maximum": maximum, "choices": choices}
    return dataclasses.field(default=default, metadata=rules)


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Settings:
    """Subclasses are frozen dataclasses and pytrees, and check their fields by annotation."""

    def __init_subclass__(cls) -> None:
        _check_declarations(cls)
        dataclasses.dataclass(frozen=True, kw_only=True, init=False)(cls)
        cls.__init__ = Settings._assign  # type: ignore[method-assign, assignment]
        cls.__signature__ = _signature(cls)  # type: ignore[attr-defined]
        jax.tree_util.register_pytree_with_keys(cls, cls._flatten, cls._unflatten)

    def _assign(self, *positional: object, **given: object) -> None:
        owner = type(self).__name__
        fields = setting_fields(self)
        if positional:
            raise TypeError(f"{owner} takes its parameters by name: {', '.join(fields)}")
        for name in given.keys() - fields.keys():
            raise unknown_name(f"{owner} parameter", name, fields)
        for name, field in fields.items():
            value = given.get(name, field.default)
            if value is dataclasses.MISSING:
                raise TypeError(f"{owner} needs the parameter {name}")
            vars(self)[name] = _checked(f"{owner}'s {name}", field, value)
        # Decided now, because JAX's transformations put anything, even None, in place of a leaf.
        vars(self)["_leaves"] = tuple(
            name for name, field in fields.items() if _is_dynamic(field, vars(self)[name])
        )
        self.__post_init__()

    def __post_init__(self) -> None:
        """Check rules that involve several fields."""

    def _flatten(self) -> tuple[list[tuple[GetAttrKey, PyTree]], "_Structure"]:
        values = vars(self)
        leaf_names = values["_leaves"]
        static = [(name, values[name]) for name in setting_fields(self) if name not in leaf_names]
        code_key = values.get("_code_key")
        compared = static
        if code_key is not None:
            # The key says what the functions do. A new function that does the same is no change.
            compared = [(name, value) for name, value in static if not _is_function(value)]
        leaves = [(GetAttrKey(name), values[name]) for name in leaf_names]
        return leaves, _Structure(leaf_names, tuple(compared), code_key, tuple(static))

    @classmethod
    def _unflatten(cls, structure: "_Structure", leaves: Iterable[PyTree]) -> Self:
        settings = object.__new__(cls)
        values = vars(settings)
        values.update(zip(structure.leaf_names, leaves, strict=True))
        values.update(structure.static)
        values["_leaves"] = structure.leaf_names
        if structure.code_key is not None:
            values["_code_key"] = structure.code_key
        return settings

    def _with_code_key(self, key: ProgramKey) -> Self:
        """A copy for which JAX finds only programs that were compiled from the same code."""
        settings = copy.copy(self)
        vars(settings)["_code_key"] = key
        return settings

    @property
    def _code_digest(self) -> str | None:
        key = vars(self).get("_code_key")
        return None if key is None else key.digest

    @property
    def _is_built_in(self) -> bool:
        """Whether this package's code, with plain settings, decides all that the object does."""
        if type(self).__module__.partition(".")[0] != "jaxopt_meta":
            return False
        for name in setting_fields(self):
            value = getattr(self, name)
            if isinstance(value, Settings):
                if not value._is_built_in:
                    return False
            elif _is_function(value):
                return False
        return True


@dataclasses.dataclass(frozen=True)
class _Structure:
    """The static part of a `Settings` pytree. JAX compiles again when it changes."""

    leaf_names: tuple[str, ...]
    compared: tuple[tuple[str, Hashable], ...]
    code_key: ProgramKey | None
    static: tuple[tuple[str, object], ...] = dataclasses.field(compare=False)


def _is_function(value: object) -> bool:
    return callable(value) or isinstance(value, Optimizer)


def _check_declarations(settings: type) -> None:
    """Refuse what a dataclass would silently ignore."""
    own, inherited = vars(settings), getattr(settings, "__dataclass_fields__", {})
    if "__init__" in own:
        raise TypeError(
            f"{settings.__name__} must not define __init__: declare each hyperparameter as an "
            "annotated field, such as `population: int = 30`"
        )
    fields = setting_fields(settings) if inherited else {}
    for name in (own.keys() & fields.keys()) - inspect.get_annotations(settings).keys():
        raise TypeError(
            f"{settings.__name__}.{name} needs its annotation to replace the inherited default: "
            f"write `{name}: {' | '.join(sorted(_kinds(fields[name])))} = ...`"
        )


def _signature(settings: type) -> inspect.Signature:
    """What `help` and editors show in place of `_assign`'s."""
    missing, parameter = dataclasses.MISSING, inspect.Parameter
    defaults = {name: field.default for name, field in setting_fields(settings).items()}
    return inspect.Signature(
        [
            parameter(
                name, parameter.KEYWORD_ONLY, default=parameter.empty if value is missing else value
            )
            for name, value in defaults.items()
        ]
    )


def _is_dynamic(field: dataclasses.Field, value: object) -> bool:
    is_real = "float" in _kinds(field) and value is not None and not callable(value)
    return is_real or isinstance(value, Settings)


def setting_fields(settings: Any) -> dict[str, dataclasses.Field]:
    return {field.name: field for field in dataclasses.fields(settings)}


def _kinds(field: dataclasses.Field) -> set[str]:
    """The members of a field's annotation, such as {"int", "None"}."""
    written = field.type.__name__ if isinstance(field.type, type) else str(field.type)
    return {kind.strip() for kind in written.split("|")}


def _checked(name: str, field: dataclasses.Field, value: object) -> Any:
    kinds, rules = _kinds(field), field.metadata
    if value is None and "None" in kinds:
        return value
    if callable(value) and any("Callable" in kind for kind in kinds):
        return value
    if "float" in kinds:
        return real_number(name, value, rules.get("minimum"), rules.get("maximum"))
    if "int" in kinds:
        minimum = rules.get("minimum")
        if minimum is None:
            minimum = 1 if field.name == "population" else -(2**63)
        number = whole_number(name, value, minimum)
        real_number(name, number, maximum=rules.get("maximum"))
        return number
    if "bool" in kinds:
        return boolean(name, value)
    if rules.get("choices") and value not in rules["choices"]:
        raise unknown_name(f"value of {name}", value, rules["choices"])
    return value
