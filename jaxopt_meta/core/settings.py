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
from jaxopt_meta.backend.inspection.libraries import THIS_PACKAGE, package_of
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
    """Every subclass is a frozen dataclass and a pytree. Annotations decide the fields' checks."""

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
        for name in given:
            if name not in fields:
                raise unknown_name(f"{owner} parameter", name, fields)
        leaf_names = []
        for name, field in fields.items():
            value = given.get(name, field.default)
            if value is dataclasses.MISSING:
                raise TypeError(f"{owner} needs the parameter {name}")
            value = _checked(f"{owner}'s {name}", field, value)
            vars(self)[name] = value
            if _is_dynamic(field, value):
                leaf_names.append(name)
        # Decided now, because JAX's transformations put anything, even None, in place of a leaf.
        vars(self)["_leaves"] = tuple(leaf_names)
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
        if package_of(type(self).__module__) != THIS_PACKAGE:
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
    """The static part of a `Settings` pytree. JAX compiles again when it changes.

    Attributes:
        leaf_names: The settings that are leaves.
        compared: The static settings that JAX compares, each with its name.
        code_key: Identifies what the user's code does, if the settings hold any such code.
        static: All the static settings, to rebuild the object.
    """

    leaf_names: tuple[str, ...]
    compared: tuple[tuple[str, Hashable], ...]
    code_key: ProgramKey | None
    static: tuple[tuple[str, object], ...] = dataclasses.field(compare=False)


def _is_function(value: object) -> bool:
    return callable(value) or isinstance(value, Optimizer)


def _check_declarations(settings: type) -> None:
    """Refuse what a dataclass would silently ignore."""
    own = vars(settings)
    if "__init__" in own:
        raise TypeError(
            f"{settings.__name__} must not define __init__: declare each hyperparameter as an "
            "annotated field, such as `population: int = 30`"
        )
    # The class itself is not yet a dataclass, so these fields are the inherited ones.
    if not dataclasses.is_dataclass(settings):
        return
    annotations = inspect.get_annotations(settings)
    for name, field in setting_fields(settings).items():
        if name in own and name not in annotations:
            annotation = " | ".join(sorted(_type_names(field)))
            raise TypeError(
                f"{settings.__name__}.{name} needs its annotation to replace the inherited "
                f"default: write `{name}: {annotation} = ...`"
            )


def _signature(settings: type) -> inspect.Signature:
    """The signature that `help` and editors show for the class, in place of that of `_assign`."""
    parameters = []
    for name, field in setting_fields(settings).items():
        parameter = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY)
        if field.default is not dataclasses.MISSING:
            parameter = parameter.replace(default=field.default)
        parameters.append(parameter)
    return inspect.Signature(parameters)


def _is_dynamic(field: dataclasses.Field, value: object) -> bool:
    """Whether a setting is a leaf of the pytree, or holds leaves."""
    if isinstance(value, Settings):
        return True
    return "float" in _type_names(field) and value is not None and not callable(value)


def setting_fields(settings: Settings | type) -> dict[str, dataclasses.Field]:
    """The fields of a `Settings` object or class, by name."""
    fields = dataclasses.fields(settings)  # type: ignore[arg-type]
    return {field.name: field for field in fields}


def _type_names(field: dataclasses.Field) -> set[str]:
    """The members of a field's annotation, such as {"int", "None"}."""
    if isinstance(field.type, type):
        return {field.type.__name__}
    members = str(field.type).split("|")
    return {member.strip() for member in members}


def _checked(name: str, field: dataclasses.Field, value: object) -> object:
    """Check `value` against the field's annotation and rules. `name` is for errors."""
    types = _type_names(field)
    minimum = field.metadata.get("minimum")
    maximum = field.metadata.get("maximum")
    choices = field.metadata.get("choices")
    if value is None and "None" in types:
        return value
    if callable(value) and any("Callable" in type_name for type_name in types):
        return value
    if "float" in types:
        return real_number(name, value, minimum, maximum)
    if "int" in types:
        if minimum is None:
            minimum = 1 if field.name == "population" else -(2**63)
        number = whole_number(name, value, minimum)
        real_number(name, number, maximum=maximum)
        return number
    if "bool" in types:
        return boolean(name, value)
    if choices and value not in choices:
        raise unknown_name(f"value of {name}", value, choices)
    return value
