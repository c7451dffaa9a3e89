"""The file of an algorithm holds its equations. Only `operators/` may deal with the compiler."""

import ast
from pathlib import Path

import pytest

import jaxopt_meta

ALGORITHMS = Path(jaxopt_meta.__file__).parent / "algorithms"
# The package that steers the compiler, and the names that tell which form is being compiled.
RESERVED = {"backend", "_accelerated", "is_accelerated"}


def reserved_names(source):
    """The reserved names that the code imports or reads. Comments and prose do not count."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module is not None:
            names.update(node.module.split("."))
        elif isinstance(node, ast.alias):
            names.update(node.name.split("."))
        elif isinstance(node, ast.Attribute):
            names.add(node.attr)
        elif isinstance(node, ast.Name):
            names.add(node.id)
    return names & RESERVED


def test_only_operators_import_the_backend_or_read_the_form():
    paths = [path for path in ALGORITHMS.rglob("*.py") if path.parent != ALGORITHMS / "operators"]
    assert ALGORITHMS / "papers" / "projectiles.py" in paths
    for path in paths:
        names = reserved_names(path.read_text())
        assert not names, f"{path} uses {names}. Move that code into algorithms/operators/."


@pytest.mark.parametrize(
    "source",
    [
        "from jaxopt_meta.backend.branching import when",
        "from jaxopt_meta import backend",
        "import jaxopt_meta.backend.forms",
        "from jaxopt_meta.numerics.ranking import is_accelerated",
        "is_due = search._accelerated or is_complete",
    ],
)
def test_each_way_of_breaking_the_rule_is_noticed(source):
    assert reserved_names(source)
