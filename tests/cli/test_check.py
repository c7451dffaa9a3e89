"""The command's words and exit status, on made-up devices."""

from pathlib import Path
from types import SimpleNamespace

import jax
import pytest

from jaxopt_meta.analysis.device_check import check as device_check
from jaxopt_meta.analysis.device_check import execution, system
from jaxopt_meta.analysis.device_check.criteria import Finding
from jaxopt_meta.cli import main


@pytest.fixture
def check(monkeypatch, capsys):
    def run(*options, platform="gpu", float64=9e8, wrong=None, crash=None, has_cpu=True):
        def devices(name):
            if name == "cpu:0" and not has_cpu:
                raise ValueError("not available")
            kind = ("cpu", "cpu") if str(name).startswith("cpu") else (platform, "Tesla T4")
            return (SimpleNamespace(platform=kind[0], device_kind=kind[1], memory_stats=dict),)

        def check_trial(tested, reference, trial, dtype):
            if crash:
                raise RuntimeError(crash)
            return [Finding("values", "a figure", dtype != wrong)]

        def speed(setup, trial, dtype):
            return (
                5e6 if setup.platform == "cpu" else {"float64": float64, "float32": 1.2345e9}[dtype]
            )

        monkeypatch.setattr(jax, "default_backend", lambda: platform)
        monkeypatch.setattr(system, "_nvidia_gpus", lambda: [("Tesla T4", "550.54")])
        monkeypatch.setattr(execution, "local_devices", devices)
        monkeypatch.setattr(execution, "check_trial", check_trial)
        monkeypatch.setattr(execution.DeviceSetup, "speed", speed)
        monkeypatch.setattr(device_check, "cec_trial", lambda: None)
        status = main(["check", "--no-cache", "--no-progress", *options])
        return status, " ".join("".join(capsys.readouterr()).split())

    return run


def test_a_right_gpu_passes_with_both_speeds_and_no_advice(check):
    status, text = check()
    assert status == 0
    assert text.startswith("PASSED: Tesla T4, checked against NumPy and the CPU.")
    assert "Tesla T4 900,000,000 1,230,000,000 CPU 5,000,000 5,000,000 For a bug report" in text
    pasted = text.split("```")[1]
    for fact in (f"jax {jax.__version__}", "driver 550.54", "lsrtde", "CEC 2017 was not checked"):
        assert fact in pasted


def test_a_wrong_value_exits_1(check):
    status, text = check(wrong="float32")
    assert (status, text[:6]) == (1, "FAILED")
    assert "Do not trust this device's results in float32." in text
    assert "in float32: FAILED values" in text


@pytest.mark.parametrize(
    ("facts", "advice"),
    [
        ({"float64": 1e8}, "--dtype float32 is 12.3 times as fast"),
        ({"float64": 1e6}, "The CPU is faster in float64:"),
        ({"platform": "cpu"}, "JAX does not see the Tesla T4."),
        ({"platform": "tpu"}, "is not supported: run with --device cpu"),
    ],
)
def test_what_is_only_slow_or_unused_gets_advice_and_exits_0(check, facts, advice):
    status, text = check(**facts)
    assert status == 0
    assert advice in text


def test_a_cpu_that_was_asked_for_is_set_against_its_wide_programs(check):
    status, text = check("--device", "cpu", platform="cpu")
    assert status == 0
    assert "PASSED: CPU, checked against NumPy and the CPU with wide batching." in text
    assert "does not see" not in text


def test_a_crash_is_reported_without_the_home_folder(check, monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", f"--xla_dump_to={Path.home() / 'dump'}")
    status, text = check(crash=f"INTERNAL: no ptxas in {Path.home() / 'cuda'}")
    assert status == 1
    assert "RuntimeError: INTERNAL: no ptxas in <path>" in text
    assert "XLA_FLAGS=--xla_dump_to=<path>" in text
    assert str(Path.home()) not in text


def test_a_jax_without_its_cpu_is_told_what_to_set(check):
    assert check(has_cpu=False) == (
        1,
        "Error: the check needs the CPU too: add ',cpu' to JAX_PLATFORMS",
    )


def test_a_jax_that_does_not_start_still_gives_text_to_paste(monkeypatch, capsys):
    def fail():
        raise RuntimeError("Unable to initialize backend 'cuda'")

    monkeypatch.setattr(jax, "default_backend", fail)
    assert main(["check", "--no-cache"]) == 1
    assert "Unable to initialize backend 'cuda'" in capsys.readouterr().out.split("```")[1]


def test_an_unknown_device_is_one_line(capsys):
    assert main(["check", "--no-cache", "--device", "cpu:99"]) == 1
    assert capsys.readouterr().err.startswith("Error: device 'cpu:99' does not exist")
