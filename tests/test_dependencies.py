"""pip must be able to install the package on every Python and machine that JAX supports."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PYPROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
REQUIREMENTS = {
    requirement.name: requirement
    for requirement in map(Requirement, PYPROJECT["project"]["dependencies"])
}
# minionpy 1.9.1 has wheels for each of these Pythons on each of these machines, and no others.
PYTHONS_WITH_MINIONPY = ["3.11", "3.12", "3.13", "3.14"]
MACHINES_WITH_MINIONPY = [("linux", "x86_64"), ("win32", "AMD64"), ("darwin", "arm64")]


@pytest.mark.parametrize("python", [*PYTHONS_WITH_MINIONPY, "3.15", "3.16"])
@pytest.mark.parametrize(
    ("platform", "machine"), [*MACHINES_WITH_MINIONPY, ("linux", "aarch64"), ("win32", "ARM64")]
)
def test_minionpy_is_required_exactly_where_it_has_a_wheel(python, platform, machine):
    environment = {
        "python_version": python,
        "python_full_version": f"{python}.0",
        "sys_platform": platform,
        "platform_machine": machine,
    }
    has_wheel = python in PYTHONS_WITH_MINIONPY and (platform, machine) in MACHINES_WITH_MINIONPY
    assert REQUIREMENTS["minionpy"].marker.evaluate(environment) == has_wheel


@pytest.mark.parametrize("version", ["0.15.0", "0.15.3", "0.16.0", "0.17.0", "0.17.4"])
def test_versions_of_typer_that_fail_with_a_recent_click_are_excluded(version):
    assert version not in REQUIREMENTS["typer"].specifier
