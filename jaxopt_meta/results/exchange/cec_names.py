"""Read the algorithm, the function and the dimension from the name of a CEC matrix's file."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

SUFFIXES = (".txt", ".dat", ".csv", ".tsv", ".mat", ".xlsx")
_FIELDS = {
    "{algorithm}": "(?P<algorithm>.+?)",
    "{function}": "(?P<function>[0-9]{1,3})",
    "{dim}": "(?P<dim>[0-9]{1,4})",
}


class _Form(NamedTuple):
    """A regular expression with the fields above. `FileName` describes the two flags."""

    expression: str
    is_official: bool = False
    may_swap: bool = False


_USUAL_FORMS = [
    _Form("{algorithm}_F{function}_Min_EV", is_official=True),
    _Form("{algorithm}_CEC2[4-9]_SOP_F{function}", is_official=True),
    # Alg_D30_S5
    _Form("{algorithm}[_-](?:d|dim)#?{dim}[_-](?:f|s|func?)?#?{function}"),
    # Alg_30D_F5
    _Form("{algorithm}[_-]{dim}d[_-](?:f|s|func?)#?{function}"),
    # Alg_5_30
    _Form("(?P<algorithm>.+)_{function}_{dim}", may_swap=True),
    # Alg_F5_D30
    _Form("{algorithm}[_-](?:f|s|func?)?#?{function}[_-](?:d|dim)?#?{dim}d?"),
    # Alg_F5
    _Form("{algorithm}[_-](?:f|s|func?)#?{function}"),
]


class FileName(NamedTuple):
    """What the name of a file states.

    Attributes:
        is_official: Whether it has the official form of 2024 or later. Those years renumber the
            functions.
        may_swap: Whether only their order shows which number is the function and which is the
            dimension.
    """

    algorithm: str | None = None
    function: int | None = None
    dim: int | None = None
    is_official: bool = False
    may_swap: bool = False

    def swapped(self) -> FileName:
        return self._replace(function=self.dim, dim=self.function)


def parse_name(path: Path, pattern: str | None) -> FileName | None:
    """What the name of a file states, or None if the name does not fit.

    Args:
        path: The file.
        pattern: The user's pattern. With None, the usual forms are tried.
    """
    forms = _USUAL_FORMS
    texts = [path.stem]
    if pattern is not None:
        forms = [_user_form(pattern)]
        # The pattern may include the suffix.
        texts.append(path.name)
    for form in forms:
        expression = form.expression
        for field, field_expression in _FIELDS.items():
            expression = expression.replace(field, field_expression)
        for text in texts:
            match = re.fullmatch(expression, text, re.IGNORECASE)
            if match:
                return _file_name(match.groupdict(), form)
    return None


def _file_name(fields: dict[str, str], form: _Form) -> FileName:
    return FileName(
        algorithm=fields.get("algorithm"),
        function=_optional_int(fields.get("function")),
        dim=_optional_int(fields.get("dim")),
        is_official=form.is_official,
        may_swap=form.may_swap,
    )


def _optional_int(text: str | None) -> int | None:
    if text is None:
        return None
    return int(text)


def _user_form(pattern: str) -> _Form:
    fields = re.findall(r"\{\w*\}", pattern)
    are_known = set(fields) <= set(_FIELDS)
    are_distinct = len(set(fields)) == len(fields)
    if not fields or not are_known or not are_distinct:
        raise ValueError(
            "pattern must be a file name with at least one of {algorithm}, {function} and {dim}. "
            f"Each may appear once, and * stands for any text. Got {pattern!r:.200}"
        )
    expression = ""
    for piece in re.split(r"(\{\w*\}|\*)", pattern):
        if piece == "*":
            expression += ".*"
        elif piece in _FIELDS:
            expression += piece
        else:
            expression += re.escape(piece)
    return _Form(expression)
