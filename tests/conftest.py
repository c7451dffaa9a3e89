import gc

import jax
import pytest
from hypothesis import settings

# Tracing makes many small objects, and each full collection walks all the programs in memory.
gc.set_threshold(50_000)
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


@pytest.fixture
def x64():
    with jax.enable_x64():
        yield


@pytest.fixture(autouse=True, scope="module")
def forget_compiled_programs():
    """Hundreds of programs in one process would exhaust the system's limit on memory mappings."""
    yield
    jax.clear_caches()
