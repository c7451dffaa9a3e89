import gc
import importlib.util
import os

import jax
import pytest
from hypothesis import settings

from jaxopt_meta.backend import compiler
from jaxopt_meta.sweeping import executable

# Tests leave the user's cache alone, and so do the processes that they start.
os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
jax.config.update("jax_enable_compilation_cache", False)
# Tracing makes many small objects, and each full collection walks all the programs in memory.
gc.set_threshold(50_000)
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")
OPTIMISED = dict(compiler._CPU_OPTIONS)
UNOPTIMISED = OPTIMISED | compiler.quick_options("cpu")


@pytest.fixture(autouse=True)
def compile_quickly(request):
    """Unoptimised, the programs of `minimize` and `sweep` compile in under a third of the time.

    Tests marked `optimised` get the programs that users get, as do other processes.
    """
    options = OPTIMISED if request.node.get_closest_marker("optimised") else UNOPTIMISED
    if options != compiler._CPU_OPTIONS:
        compiler._CPU_OPTIONS = options
        executable._entry.cache_clear()


@pytest.fixture
def x64():
    with jax.enable_x64():
        yield


@pytest.fixture(autouse=True, scope="module")
def forget_compiled_programs():
    """Hundreds of programs in one process would exhaust the system's limit on memory mappings."""
    yield
    jax.clear_caches()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return skipped_without_minionpy((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return skipped_without_minionpy((yield))


def skipped_without_minionpy(report):
    """Python 3.15 and Linux on Arm have no minionpy. Tests that need it or its data are skipped."""
    if report.failed and importlib.util.find_spec("minionpy") is None:
        text = f"{report.longrepr}{report.sections}"
        if "No module named 'minionpy'" in text or "CEC suites need data files" in text:
            report.outcome, report.longrepr = "skipped", (report.fspath, 0, "needs minionpy")
    return report
