import ast
import subprocess
import sys
from pathlib import Path

import jaxopt_meta

PACKAGE = Path(jaxopt_meta.__file__).parent
LEVELS = {"core": 0, "algorithms": 1, "problems": 1, "testing": 1, "experiments": 2}
LEVELS |= {"analysis": 3, "plots": 4, "stats": 4, "papers": 4, "cli": 5, "__main__": 6}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text())):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for name in names:
            if name.partition(".")[0] == "jaxopt_meta" and name != "jaxopt_meta.__version__":
                yield name.partition(".")[2].partition(".")[0]


def test_imports_point_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for part in set(imported_parts(path)) - {own, ""}:
            assert LEVELS.get(part, 5) < LEVELS[own] or own == "cli", f"{path} imports {part!r}"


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
