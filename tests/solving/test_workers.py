"""A worker computes what the caller would, and does not outlive it."""

import copy
import importlib
import inspect
import multiprocessing
import os
import signal
import subprocess
import sys
import time
import uuid
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxopt_meta as jm
from jaxopt_meta.engine.python_loop import Answers
from jaxopt_meta.solving.evaluator import Evaluator

pytestmark = pytest.mark.filterwarnings("error")

MODEL = """
import dataclasses, functools, os, tempfile, threading
import numpy as np
np.random.seed(0)
SCALE, DATA, LOCK = 1.0, np.random.default_rng().random(3), threading.Lock()
SCRATCH, LOG = tempfile.mkdtemp(dir=os.path.dirname(__file__)), f"log_{os.getpid()}"
GENERATOR = np.random.default_rng()

@dataclasses.dataclass
class Simulator:
    rate: float = 1.0
    lock: object = dataclasses.field(default_factory=threading.Lock)
    power = 1.0
    @classmethod
    def gain(cls): return 1.0 * cls.power
    @property
    def loss(self): return self.rate * 1.0
SIMULATOR = Simulator()

@functools.cache
def cached(): return 1.0
def scaled(x, factor=1.0): return SCALE * factor
def simulated(x):
    with LOCK: return SIMULATOR.loss * Simulator.gain() * cached()
def data(x): return DATA.sum()
def has_own_scratch(x): return SCRATCH != x["scratch"] and LOG == f"log_{os.getpid()}"
def global_noise(x): return np.random.rand()
def own_noise(x): return GENERATOR.random()
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    name = f"model_{uuid.uuid4().hex}"
    (tmp_path / f"{name}.py").write_text(MODEL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield importlib.import_module(name)
    del sys.modules[name]


def values(*functions, count=4, **place):
    """What each function returns on the workers, `count` times."""
    problems = [jm.Problem(fn, (0, 1), dim=1, jit=False) for fn in functions]
    found = []
    with Evaluator(problems, **place or {"workers": 2}) as evaluator:
        for problem in problems:
            answers = Answers(count, float)
            evaluator.fill(problem, answers, np.zeros((count, 1)))
            found.append(answers.costs.tolist())
    return found


def edit_file(module, old, new):
    path = Path(module.__file__)
    path.write_text(path.read_text().replace(old, new))


def test_workers_get_the_variables_and_the_code_as_they_are_here(model):
    model.SCALE, model.SIMULATOR.rate, model.Simulator.power = 2.0, 3.0, 5.0
    edit_file(model, "1.0", "7.0")
    functions = model.scaled, model.simulated, model.data
    assert values(*functions, count=1) == [[2], [15], [model.DATA.sum()]]


def test_so_does_a_users_own_process_pool(model):
    model.SCALE = 2.0
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert values(model.scaled, count=1, executor=pool) == [[2]]
        model.SCALE = 3.0
        assert values(lambda x: model.scaled(x), count=1, executor=pool) == [[3]]


def test_so_do_the_workers_of_an_external_optimiser(model):
    def once(objective, lower, upper, budget, seed):
        objective(lower)

    model.SCALE = 2.0
    problem = jm.Problem(model.scaled, (0, 1), dim=1, jit=False)
    results = jm.sweep(jm.external(once), problem, runs=1, budget=1, workers=2)
    assert results.runs.best.tolist() == [2]


def test_a_module_that_cannot_be_updated_is_refused(model):
    edit_file(model, "def scaled", "def renamed")
    with pytest.raises(RuntimeError, match=r"cannot be given your code.*scaled"):
        values(model.scaled)


def test_each_worker_keeps_its_own_scratch_folder_and_its_own_random_numbers(model):
    ours = {"scratch": model.SCRATCH}

    def slowly(function):
        return lambda x: time.sleep(0.05) or function(x)

    functions = lambda x: model.has_own_scratch(ours), model.global_noise, model.own_noise
    own_scratch, *noises = values(*map(slowly, functions), count=12)
    assert all(own_scratch)
    assert [len(set(noise)) for noise in noises] == [12, 12]


@pytest.mark.parametrize("kind", [np.random.default_rng, np.random.RandomState])
def test_a_copied_generator_is_warned_of_and_repeats_only_the_first_call(kind, tmp_path):
    generator, folder = kind(0), str(tmp_path)

    def noisy(x):
        Path(folder, str(os.getpid())).touch()
        while len(os.listdir(folder)) < 2:
            time.sleep(0.01)
        return generator.normal()

    with pytest.warns(UserWarning, match="copy of a random generator.*stochastic=True"):
        (noise,) = values(noisy, count=12)
    assert len(set(noise)) == 11


def test_a_generator_that_is_only_copied_keeps_its_numbers():
    generator = np.random.default_rng(0)
    expected = np.random.default_rng(0).normal()
    assert values(lambda x: copy.deepcopy(generator).normal()) == [[expected] * 4]


def test_workers_have_the_callers_precision_and_only_the_cpu(monkeypatch):
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    functions = [
        lambda x: float(jnp.asarray(1.0) + 1e-9),
        lambda x: jax.config.jax_platforms == "cpu",
    ]
    with jax.enable_x64():
        assert values(*functions, count=1) == [[1 + 1e-9], [True]]


class TwoArguments(Exception):
    def __init__(self, step, why):
        super().__init__(f"step {step}: {why}")
        self.step = step


class OneArgument(Exception):
    def __init__(self, step):
        super().__init__(f"step {step}: diverged")


def test_an_exception_with_its_own_init_arrives_whole(model):
    kinds = {}
    # As in a notebook, the workers cannot import these classes.
    for kind in (TwoArguments, OneArgument):
        exec(inspect.getsource(kind), {"__name__": "__main__"}, kinds)
    two, one, lock = kinds["TwoArguments"], kinds["OneArgument"], model.threading.Lock
    errors = {
        two: lambda: two(3, "diverged"),
        one: lambda: one(3),
        RuntimeError: lambda: ValueError("step 3: diverged", lock()),
    }
    for kind, make in errors.items():

        def simulate(x, make=make):
            raise make()

        with pytest.raises(kind, match=r"^(ValueError: \(')?step 3: diverged") as caught:
            values(simulate)
        assert "in simulate" in str(caught.value.__cause__)


STUCK = """
import os, re, subprocess, sys, numpy as np, jaxopt_meta as jm
from jaxopt_meta.engine.python_loop import Answers
from jaxopt_meta.solving.evaluator import Evaluator
path = sys.argv[1]
def stuck(x):
    simulator = subprocess.Popen(["sleep", "100"])
    with open(path + ".part", "w") as file:
        print(os.getpid(), simulator.pid, file=file)
    os.rename(path + ".part", path)
    re.match("(a+)+$", "a" * 32 + "b")
problem = jm.Problem(stuck, (0, 1), dim=1, jit=False)
with Evaluator([problem], workers=2) as evaluator:
    evaluator.fill(problem, Answers(1, float), np.zeros((1, 1)))
"""


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


@pytest.mark.skipif(os.name != "posix", reason="uses process groups")
@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL"])
def test_a_worker_in_a_c_call_and_its_simulator_end_with_the_caller(ending, tmp_path):
    path = tmp_path / "pids"
    with subprocess.Popen([sys.executable, "-c", STUCK, path], stderr=subprocess.DEVNULL) as caller:
        while not path.exists() and caller.poll() is None:
            time.sleep(0.05)
        pids = path.read_text().split()
        assert all(map(is_running, pids))
        caller.send_signal(getattr(signal, ending))
    deadline = time.monotonic() + 10
    while any(map(is_running, pids)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(is_running, pids))
