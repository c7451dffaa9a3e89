import os
from pathlib import Path

import pytest

from jaxopt_meta.analysis.device_check import system
from jaxopt_meta.analysis.device_check.system import System, anonymise, this_system, why_no_gpu

READY = {"jaxlib": "0.10.2", "jax-cuda12-plugin": "0.10.2"}
LINUX = System("Linux 6.8 x86_64", READY, {}, [("Tesla T4", "550.54.15")])


@pytest.mark.parametrize(
    ("facts", "advice"),
    [
        ({"versions": {"jaxlib": "0.10.2"}}, 'pip install ".[cuda]"'),
        ({"versions": READY | {"jax-cuda12-plugin": "0.7.2"}}, "plugin[with-cuda]==0.10.2"),
        ({"versions": {"jaxlib": "0.10.2", "jax-cuda13-plugin": "0.10.2"}}, "install 580"),
        ({"gpus": [("Tesla T4", "470.82")]}, "install 525"),
        ({"variables": {"JAX_PLATFORMS": "cpu"}}, "JAX_PLATFORMS prefers"),
        ({"variables": {"CUDA_VISIBLE_DEVICES": ""}}, "CUDA_VISIBLE_DEVICES hides"),
        ({"variables": {"CUDA_VISIBLE_DEVICES": "1", "JAX_PLATFORMS": ""}}, "LD_LIBRARY_PATH"),
        ({"os": "Windows 11 AMD64"}, "WSL 2"),
        ({"gpus": None}, "reinstall its driver"),
        ({"gpus": [], "on_colab": True}, "Change runtime type"),
    ],
)
def test_each_cause_of_an_unseen_gpu_gets_its_remedy(facts, advice):
    assert advice in why_no_gpu(LINUX._replace(**facts))


def test_a_machine_without_a_gpu_gets_no_advice():
    assert why_no_gpu(LINUX._replace(gpus=[])) is None


@pytest.mark.skipif(os.name == "nt", reason="the stand-in is a shell script")
@pytest.mark.parametrize(
    ("script", "gpus"),
    [
        (
            "echo 'Tesla T4, 550.54'; echo 'A, B, 550.54'",
            [("Tesla T4", "550.54"), ("A, B", "550.54")],
        ),
        ("echo 'Driver/library version mismatch'; exit 18", None),
        (None, []),
    ],
)
def test_nvidia_smi_is_read(script, gpus, tmp_path, monkeypatch):
    if script:
        (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "nvidia-smi").chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert this_system().gpus == gpus


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("--xla_dump_to=/scratch/lab/dump --xla_gpu_x=1", "--xla_dump_to=<path> --xla_gpu_x=1"),
        ("cannot open /Users/Ada King/lib.so now", "cannot open <path> now"),
        ("in /Users/Ada King", "in <path>"),
        (r"at C:\Users\Ada King\x.dll", "at <path>"),
        (r"at \\server\share or ~ada/x", "at <path>"),
        ("../king/cache", "<path>"),
        ("ADA on node7.lab.example, then node7", "<user> on <host>, then <host>"),
        ("cache_ada_2 adapts", "cache_<user>_2 adapts"),
        ("Driver/library mismatch", "Driver/library mismatch"),
    ],
)
def test_paths_and_names_are_left_out(text, expected, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: Path("/Users/Ada King"))
    monkeypatch.setattr(system.getpass, "getuser", lambda: "ada")
    monkeypatch.setattr(system.platform, "node", lambda: "node7.lab.example")
    assert anonymise(text) == expected
