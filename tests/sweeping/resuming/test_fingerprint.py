import importlib
import json
import shutil
import sys
import types

import jax
import numpy as np
import optax
import pytest
from small_sweeps import assert_same_tables, small_sweep

import jaxopt_meta as jm
from jaxopt_meta.sweeping.request import make_request
from jaxopt_meta.sweeping.resuming import code_changes
from jaxopt_meta.sweeping.resuming.digests import code_digests
from jaxopt_meta.sweeping.resuming.fingerprint import Fingerprints, change

OPS = """
import os
SCALE, UNUSED, TABLE = 0.5, 1, {"late": 1.0}
def kick(x): return x * 0.25
class Rates:
    decay = 2.0
    @staticmethod
    def fall(x): return x / 3.0
def hidden(): return float(os.environ.get("JM_TEST_RATE", "1"))
"""
STUDY = """
import jax.numpy as jnp, numpy as np, jaxopt_meta as jm
import study_ops as ops
calls, weights = [], np.arange(2.0)
def move(x):
    '''Says what it does.'''
    calls.append(1)
    from study_extra import SHIFT
    rare = ops.TABLE["late"] * (x.sum() > 1e6)
    return ops.Rates.fall(ops.kick(x)) * ops.SCALE * ops.Rates.decay * ops.hidden() + SHIFT + rare
class Mine(jm.Algorithm):
    population: int = 4
    def start(self, points, values, search): return points
    def propose(self, memory, search): return move(memory) + weights, memory
    def observe(self, memory, points, values, search): return points
def objective(x): return (move(x) + weights).sum()
def optimiser(objective, lower, upper, budget, seed): objective(move(lower) + weights)
"""
EDITS = [
    ("0.5,", "0.75,", "study_ops.SCALE"),
    ("x * 0.25", "x + 0.25", "study_ops.kick"),
    ("decay = 2.0", "decay = 2.5", "study_ops.Rates.decay"),
    ("/ 3.0", "/ 4.0", "study_ops.Rates.fall"),
    ('"late": 1.0', '"late": 2.0', "study_ops.TABLE.late"),
    ("SHIFT = 0.0", "SHIFT = 0.5", "study_extra.SHIFT"),
    ("arange(2.0)", "arange(1.0, 3.0)", "weights"),
]
KINDS = ["algorithm", "objective", "plain objective", "external"]


@pytest.fixture
def load(tmp_path, monkeypatch):
    """The study as a new process would import it, after an edit."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(code_changes, "_outputs", type(code_changes._outputs)(set))
    sources = {"study": STUDY, "study_ops": OPS, "study_extra": "SHIFT = 0.0"}

    def load(old="", new=""):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source.replace(old, new))
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("study")

    yield load
    for name in sources:
        sys.modules.pop(name, None)


def taken(study, kind, thorough=True):
    problem = jm.Problem(study.objective, (0, 1), dim=2, jit=kind == "objective")
    algorithm = jm.external(study.optimiser) if kind == "external" else study.Mine()
    prints = Fingerprints(make_request(algorithm, problem, runs=1, budget=1), thorough=thorough)
    found = prints.of_problem(problem) if "objective" in kind else prints.of_algorithm(algorithm)
    return json.loads(json.dumps(found))


@pytest.mark.parametrize("kind", KINDS)
def test_an_edit_is_named_wherever_the_code_reaches_it(load, kind):
    first = taken(load(), kind, thorough=False)
    for old, new, name in EDITS:
        edited = taken(load(old, new), kind, thorough=False)
        assert change(first, edited, "float64") == name
        assert change(first | {"python": "3.9"}, edited, "float64") == name
    for harmless in [("", ""), ("0.5, 1,", "0.5, 2,"), ("Says", "Tells"), ("rare", "seldom")]:
        assert change(first, taken(load(*harmless), kind, thorough=False), "float64") is None


@pytest.mark.parametrize("kind", KINDS[:2])
def test_compiled_code_is_known_by_its_program(load, kind, monkeypatch):
    first = taken(load(), kind)
    rewritten = taken(load("return x * 0.25", "y = x * 0.25; return y"), kind)
    assert change(first, rewritten, "float64") is None
    assert change(first, taken(load(*EDITS[4][:2]), kind), "float64") == EDITS[4][2]
    study = load()
    taken(study, kind)
    monkeypatch.setenv("JM_TEST_RATE", "2")
    assert change(first, taken(study, kind), "float64") in ("its traced program", "its results")


def test_an_upgrade_refuses_no_unchanged_study_and_hides_no_edit(load):
    def before_an_upgrade(found):
        programs = dict.fromkeys(found["programs"], "traced otherwise")
        bytecode = dict.fromkeys(found["bytecode"], "compiled otherwise")
        return found | {
            "libraries": "",
            "programs": programs,
            "python": "3.9",
            "bytecode": bytecode,
        }

    study = load()
    first = before_an_upgrade(taken(study, "algorithm"))
    assert change(first, taken(study, "algorithm"), "float64") is None
    assert change(first, taken(load(*EDITS[1][:2]), "algorithm"), "float64") == EDITS[1][2]


def test_plain_python_is_also_known_by_its_results_unless_it_is_noisy(load, monkeypatch):
    study = load()
    first = taken(study, "plain objective")
    assert len(study.calls) == 3
    assert change(first, taken(study, "plain objective"), "float64") is None
    monkeypatch.setenv("JM_TEST_RATE", "2")
    assert change(first, taken(study, "plain objective"), "float64") == "its results"
    noisy = [taken(load("+ rare", "+ np.random.rand()"), "plain objective") for _ in range(2)]
    assert change(*noisy, "float64") is None


def test_an_edited_module_is_refused_in_its_folder_and_takes_effect_outside(load, tmp_path):
    study = load()
    options = {"problems": "sphere", "dim": 2, "runs": 1, "budget": 40, "out": tmp_path / "out"}
    first = jm.sweep(study.Mine(), **options)
    assert_same_tables(jm.sweep(study.Mine(), **options), first)
    study.calls.clear()
    released = shutil.copytree(tmp_path / "out", tmp_path / "released") / "manifest.json"
    released.write_text(released.read_text().replace('"values"', '"unknown then"'))
    with pytest.warns(UserWarning, match="did not record what Mine reads from the module study_"):
        jm.sweep(study.Mine(), **options | {"out": released.parent})
    study.ops.SCALE = 3.0
    edited = jm.sweep(study.Mine(), **options | {"out": None})
    assert edited.runs["best"][0] != first.runs["best"][0]
    with pytest.raises(ValueError, match=r"the code of Mine.*study_ops\.SCALE"):
        jm.sweep(study.Mine(), **options)


def test_the_python_behind_a_callback_counts():
    def version(power):
        def simulate(x):
            return np.sum(x**power * (x > 0.99))

        return lambda x: jax.pure_callback(simulate, x[0], x, vmap_method="sequential")

    prints = [
        taken(
            types.SimpleNamespace(objective=version(p), Mine=lambda: jm.algorithm("de")),
            "objective",
        )
        for p in (2, 2, 3)
    ]
    assert [change(prints[0], each, "float64") for each in prints[1:]] == [None, "power"]


def test_schedules_differ_by_their_numbers():
    first, again, other = (code_digests(optax.linear_schedule(0.9, end, 50)) for end in (0, 0, 1))
    assert first == again != other


def stored_as(folder, edit):
    small_sweep(out=folder)
    manifest = json.loads((folder / "manifest.json").read_text())
    edit(manifest["settings"]["algorithms"]["random_search"])
    (folder / "manifest.json").write_text(json.dumps(manifest))


def test_a_corrected_algorithm_does_not_join_its_old_runs(tmp_path, monkeypatch):
    stored_as(tmp_path, lambda entry: entry.pop("revision"))
    assert len(small_sweep(out=tmp_path).runs) == 12
    monkeypatch.setattr(type(jm.algorithm("random_search")), "_revision", 1, raising=False)
    with pytest.raises(ValueError, match="random_search is of revision 0 there and 1 here"):
        small_sweep(out=tmp_path)
    small_sweep({"corrected": "random_search"}, out=tmp_path)
    assert len(jm.load(tmp_path).runs) == 24


def test_a_hyperparameter_that_a_folder_lacks_must_have_its_default(tmp_path):
    stored_as(tmp_path, lambda entry: entry["parameters"].clear())
    assert len(small_sweep(out=tmp_path).runs) == 12
    with pytest.raises(ValueError, match="population of random_search did not exist there"):
        small_sweep(jm.algorithm("random_search", population=7), out=tmp_path)


def test_a_user_may_vouch_for_changed_code(tmp_path):
    stored_as(tmp_path, lambda entry: entry["function"].update(state="other"))
    with pytest.raises(ValueError, match="the code of random_search"):
        small_sweep(out=tmp_path)
    text = (tmp_path / "manifest.json").read_text()
    (tmp_path / "manifest.json").write_text(text.replace('"function"', '"vouched"', 1))
    assert len(small_sweep(out=tmp_path).runs) == 12
