import ast
import collections
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import jaxopt_meta

PACKAGE = Path(jaxopt_meta.__file__).parent
# A part imports only from the lines above its own.
LAYERS = [
    "version aliases checks files",
    "backend",
    "numerics",
    "core",
    "algorithms engine",
    "solving testing",
    "problems",
    "results",
    "sweeping",
    "analysis",
    "plots stats papers",
    "cli",
    "__main__",
]
LEVELS = {part: level for level, line in enumerate(LAYERS) for part in line.split()}
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imported_modules(path):
    """The package's modules that a file imports; "" stands for the top `__init__`."""
    for node in ast.walk(ast.parse(path.read_text())):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for top, _, name in (name.partition(".") for name in names):
            if top == "jaxopt_meta":
                yield name if name in MODULES else name.rpartition(".")[0]


def test_imports_point_one_way():
    for name, path in MODULES.items():
        own = name.partition(".")[0]
        for part in {each.partition(".")[0] for each in imported_modules(path)} - {own}:
            assert part, f"{path} imports the top __init__"
            assert LEVELS[part] < LEVELS[own], f"{path} imports {part}"


def test_no_modules_import_each_other_in_a_circle():
    graph = {name: set(imported_modules(path)) for name, path in MODULES.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)


def test_only_the_engine_and_the_core_step_an_algorithm():
    for name, path in MODULES.items():
        if name.partition(".")[0] in ("core", "engine"):
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
                assert node.func.attr not in ("ask", "tell", "step"), f"{path}:{node.lineno}"
            if isinstance(node, ast.ImportFrom):
                imported = {alias.name for alias in node.names}
                assert not imported & {"ask", "tell", "StepFunctions"}, f"{path}:{node.lineno}"
        assert "engine.loop" not in set(imported_modules(path)), path


def test_only_two_files_read_bytecode():
    pattern = re.compile(r"^import dis$|\.co_(code|names|consts)\b", re.MULTILINE)
    readers = {name for name, path in MODULES.items() if pattern.search(path.read_text())}
    assert readers == {"backend.inspection.reading", "sweeping.resuming.digests"}


def test_no_folder_is_a_heap():
    sizes = collections.Counter(path.parent for path in MODULES.values())
    assert {folder.name: size for folder, size in sizes.items() if size > 17} == {}


def test_importing_is_light_and_starts_no_backend():
    # JAX refuses to change its device count once a backend has started.
    script = """
import sys, jax, jaxopt_meta
jax.config.update("jax_num_cpu_devices", 3)
assert not jax.config.jax_enable_x64
print(*{"pandas", "matplotlib", "scipy.stats", "optax", "chex", "minionpy"} & set(sys.modules))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stdout.strip()) == (0, ""), run.stderr


def test_every_public_name_exists():
    assert all(getattr(jaxopt_meta, name) is not None for name in jaxopt_meta.__all__)
    assert (PACKAGE / "py.typed").is_file()
