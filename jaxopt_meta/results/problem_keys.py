"""Identify a problem across sources that may spell its name differently."""

import re
import unicodedata
from typing import NamedTuple

import pandas as pd

# The name and the dimension.
ProblemKey = tuple[str, int]
# The name, the dimension and the instance. Each instance of BBOB has its own optimum.
InstanceKey = tuple[str, int, int]
# For a problem outside BBOB.
NO_INSTANCE = 0
# For a run on BBOB that does not state its instance.
UNKNOWN_INSTANCE = -1

_WORDS_FOR_FUNCTION = ("f", "func", "function")


class ProblemFacts(NamedTuple):
    """The directions and the optima of some problems, as far as they are known."""

    maximize: dict[ProblemKey, bool]
    optimum: dict[InstanceKey, float]


def name_words(name: str) -> tuple[str, ...]:
    """The words and numbers of a problem's name, in a form that can be compared.

    "CEC2017_F05" and "cec2017/f5" give the same result. So do "F5", "Function 5" and "5".
    """
    text = unicodedata.normalize("NFKC", name).casefold()
    text = re.sub(r"^(\d+)\.0$", r"\1", text)
    words = re.findall(r"\d+|[^\W\d_]+", text)
    kept = [word for word in words if word not in _WORDS_FOR_FUNCTION]
    if not kept:
        kept = words or [name]
    return tuple(word.lstrip("0") for word in kept)


def problem_keys(table: pd.DataFrame) -> list[ProblemKey]:
    """The key of each row of a table with the columns `problem` and `dim`."""
    names = table["problem"].tolist()
    dims = table["dim"].tolist()
    return list(zip(names, dims, strict=True))


def instance_keys(table: pd.DataFrame) -> list[InstanceKey]:
    """The key of each row of a table with the columns `problem`, `dim` and perhaps `instance`."""
    instances = pd.Series(UNKNOWN_INSTANCE, index=table.index)
    if "instance" in table:
        stated = pd.to_numeric(table["instance"], errors="coerce")
        instances = stated.fillna(UNKNOWN_INSTANCE)
    is_bbob = table["problem"].str.startswith("bbob")
    instances = instances.where(is_bbob, NO_INSTANCE)
    keys = []
    for (name, dim), instance in zip(problem_keys(table), instances.tolist(), strict=True):
        keys.append((name, dim, int(instance)))
    return keys
