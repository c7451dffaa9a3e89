"""Right programs pass, and each kind of fault fails. A CPU's wide program stands in for a GPU."""

import copy
import dataclasses
import sys

import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxopt_meta as jm
from jaxopt_meta.analysis.device_check import criteria, execution, trials
from jaxopt_meta.analysis.device_check.execution import DeviceSetup, check_trial, run_trials

CPU, GPU = DeviceSetup("CPU", "cpu", "cpu"), DeviceSetup("GPU", "gpu", "cpu", "wide")
PROBLEM, FORMULA = trials.rotated_and_shifted("rastrigin", 10)
TRIAL = trials.Trial("pso", "rastrigin", [PROBLEM], [FORMULA], 128, 125, 1500, ("float32",))


@dataclasses.dataclass(frozen=True)
class Faulty(DeviceSetup):
    """Runs another trial than the one asked for."""

    changes: dict = dataclasses.field(default_factory=dict)

    def run(self, trial, dtype, budget):
        return super().run(trial._replace(**self.changes), dtype, budget)


def failures(trial=TRIAL, **changes):
    findings = check_trial(Faulty("GPU", "gpu", "cpu", "wide", changes), CPU, trial, "float32")
    return [finding.test for finding in findings if not finding.passed]


def rewritten(x, centre, matrix, in_tf32):
    matrix, gap = (
        jnp.where(in_tf32, lax.reduce_precision(factor, exponent_bits=8, mantissa_bits=10), factor)
        for factor in (matrix, x - centre)
    )
    z = matrix @ gap
    return jnp.sum(z**2 + 20 * jnp.sin(jnp.pi * z) ** 2)


def test_other_rounding_passes_but_a_rotation_in_tf32_fails():
    def problems(in_tf32):
        args = PROBLEM.minimizer, PROBLEM._args[2].matrix, np.bool_(in_tf32)
        return [jm.Problem(rewritten, PROBLEM.bounds, name=PROBLEM.name, args=args)]

    assert failures(problems=problems(False)) == []
    assert "values" in failures(problems=problems(True))


def test_a_step_that_is_slightly_off_fails_the_short_runs():
    assert failures(algorithm=jm.algorithm("pso", social=1.5)) == ["short runs"]


def test_where_runs_may_differ_only_their_quality_counts():
    trial = TRIAL._replace(same_runs=False)
    assert failures(trial, algorithm=jm.algorithm("pso", social=1.5)) == []
    assert failures(trial, algorithm=jm.algorithm("pso", social=0.0)) == ["long runs"]


@pytest.mark.parametrize("factor", [1.001, np.nan, np.inf])
def test_one_wrong_value_among_all_fails(factor):
    results = copy.deepcopy(CPU.run(TRIAL, "float32", TRIAL.short_budget))
    assert criteria.check_values(TRIAL, "float32", results).passed
    results.runs.loc[77, "best"] *= factor
    assert not criteria.check_values(TRIAL, "float32", results).passed


def test_float32_passed_off_as_float64_fails():
    assert not criteria.check_values(
        TRIAL, "float64", CPU.run(TRIAL, "float32", TRIAL.short_budget)
    ).passed


@pytest.mark.parametrize(("column", "value"), [("best", np.nan), ("evaluations", 124)])
def test_one_long_run_that_breaks_down_fails(column, value):
    right = CPU.run(TRIAL, "float32", 125)
    wrong = copy.deepcopy(right)
    wrong.runs.loc[5, column] = value
    assert not criteria.check_long_runs(TRIAL, 125, wrong, right).passed


def test_both_devices_are_timed_and_a_crash_is_a_finding(monkeypatch):
    monkeypatch.setattr(execution, "_MIN_TIMED_SECONDS", 0.01)
    found = run_trials(GPU, CPU, [TRIAL, TRIAL._replace(algorithm="absent")], lambda title: None)
    assert [finding.passed for finding in found.findings["float32", TRIAL.title]] == [True] * 3
    assert all(found.speeds[name]["float32"] > 1000 for name in ("GPU", "CPU"))
    (crash,) = found.findings["float32", "absent on rastrigin"]
    assert "unknown algorithm" in crash.detail
    assert (found.failed("float32"), found.failed("float64")) == (True, False)


def test_cec_is_left_out_without_minionpy(monkeypatch):
    monkeypatch.setitem(sys.modules, "minionpy", None)
    assert trials.cec_trial() is None


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["pso", "cmaes", "lsrtde", "de"])
def test_the_accelerators_form_passes_the_real_trials(algorithm, monkeypatch):
    class Accelerated(DeviceSetup):
        def run(self, *arguments):
            with monkeypatch.context() as patch:
                patch.setenv("JAXOPT_META_FORM", "accelerator")
                return super().run(*arguments)

    if algorithm == "de":
        pytest.importorskip("minionpy")
        trial, tested = trials.cec_trial(), CPU
    else:
        (trial,) = [trial for trial in trials.standard_trials() if trial.algorithm == algorithm]
        tested = Accelerated("GPU", "gpu", "cpu", "wide")
    findings = check_trial(tested, CPU, trial, trial.dtypes[-1])
    assert {finding.passed for finding in findings} == {True}, findings
