import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import jaxopt_meta as jm
from jaxopt_meta.cli import main, options
from jaxopt_meta.cli.problem_options import chosen_problems
from jaxopt_meta.cli.summary import print_summary

SMALL = "run -a random_search --problems sphere --dim 2 --runs 3"
# A shell's background jobs, as a test run may be, inherit an ignored SIGINT.
INTERRUPTIBLE = (
    "import runpy, signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    "runpy.run_module('jaxopt_meta', run_name='__main__')"
)


def test_run_prints_and_saves_what_sweep_gives(tmp_path, capsys):
    command = [
        *f"{SMALL} --budget 1e2 --param population=7 --no-cache".split(),
        "--out",
        str(tmp_path),
    ]
    assert main(command) == 0
    search = jm.algorithm("random_search", population=7)
    expected = jm.sweep(search, "sphere", dim=2, runs=3, budget=100).runs
    pd.testing.assert_frame_equal(jm.load(tmp_path).runs, expected)
    printed = capsys.readouterr().out
    assert f"{expected['error'].mean():.3e} ({expected['error'].std():.1e})" in printed
    assert "Evaluations: 300. Device: CPU" in printed
    assert main([*command, "--seed", "1"]) == 1
    assert "seed is 0 there and 1 here" in capsys.readouterr().err


def test_parameters_set_values_and_make_grids():
    given = ["pso.inertia=0.4,0.7", "pso.update=immediate", "population=12", "de.population=20"]
    swarms, evolution = options.chosen_algorithms(["pso,de"], given)
    assert evolution == {"de": jm.algorithm("de", population=20)}
    assert swarms == {
        f"pso(inertia={w})": jm.algorithm("pso", inertia=w, update="immediate", population=12)
        for w in (0.4, 0.7)
    }


def test_suites_can_be_narrowed():
    def names(*arguments):
        return [problem.name for problem in chosen_problems(*arguments, [10])]

    assert names(["cec2017"], ["F5", "F1"], []) == ["cec2017/F5", "cec2017/F1"]
    assert names([], ["cec2017"], []) == names(["cec2017"], [], [])
    kept = names(["cec2017", "yao"], [], ["F2", "yao/F3"])
    assert len(kept) == 30 + 23 - 3
    assert "cec2017/F3" in kept


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run --suite cec2017", "--algorithms"),
        ("run -a pso", "give --suite"),
        ("run -a psoo --suite cec2017", "did you mean 'pso'"),
        ("run -a pso --suite cec2071", "did you mean 'cec2017'"),
        ("run -a pso --problems sphere --exclude F2", "--exclude"),
        (f"{SMALL} --budget many", "--budget must be a whole number, got 'many'"),
        (f"{SMALL} --runs x", "--runs"),
        (f"{SMALL} --target -1", "beyond the optimum"),
        (f"{SMALL} --target 1 --target-error 1", "not both"),
        (f"{SMALL} --param population", "must look like"),
        (f"{SMALL} --param de.population=5", "not among"),
        (f"{SMALL} --param populaton=5", "did you mean 'population'"),
        (f"{SMALL} --max-memory 10B", "needs at least"),
        (f"{SMALL} --device abacus", "not available"),
    ],
)
def test_an_error_is_one_line(command, message, capsys):
    assert main([*command.split(), "--no-cache"]) != 0
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.startswith("Error: ")
    assert printed.err.count("\n") == 1
    assert message in printed.err


def test_list_names_everything(capsys):
    assert main(["list"]) == 0
    words = set(capsys.readouterr().out.replace(",", " ").split())
    assert {*jm.list_algorithms(), *jm.list_suites(), "rastrigin"} <= words
    assert main(["list", "pso"]) == 0
    assert "inertia = 0.7298\n    The share of its velocity" in capsys.readouterr().out
    assert main(["list", "rastrigin"]) == 0
    assert "-5.12 to 5.12" in capsys.readouterr().out
    assert main(["list", "nothing of the kind"]) == 1


def test_the_summary_fits_the_screen_and_shows_failures(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    runs = {
        "algorithm": [*"aabbcc"],
        "problem": "[red]p",
        "best": 1.0,
        "violation": [0, 0, 0, 1, 1, 1],
    }
    print_summary(jm.Results(pd.DataFrame(runs)))
    table = capsys.readouterr().out.split("\n\n", 1)[1]
    assert max(map(len, table.splitlines())) <= 50
    assert all(text in table for text in ("[red]p *", "1.000e+00, 1 failed", "all failed"))


@pytest.mark.skipif(sys.platform != "linux", reason="uses signals and XDG_CACHE_HOME")
def test_ctrl_c_leaves_a_folder_that_loads_and_the_programs_in_the_users_cache(tmp_path):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("JAX_")}
    environment["XDG_CACHE_HOME"] = str(tmp_path)
    command = [
        sys.executable,
        "-c",
        INTERRUPTIBLE,
        *SMALL.split(),
        "--budget",
        "1e15",
        "--out",
        "out",
    ]
    with subprocess.Popen(
        command,
        env=environment,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            while process.poll() is None and len(list(tmp_path.glob("jaxopt_meta/*/*"))) < 3:
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130, errors
    assert errors.endswith("Run the same command again to resume.\n")
    assert jm.load(tmp_path / "out").partial
