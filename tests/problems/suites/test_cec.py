import shutil
import zipfile

import jax
import minionpy
import numpy as np
import pytest

import jaxopt_meta as jm
from jaxopt_meta.engine.general_form import general_form, in_general_form
from jaxopt_meta.problems.suites.cec_data import data_folder

evaluate = jax.jit(lambda objective, points: objective.evaluate(points, None)[0])


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def probes(problem):
    """48 points: across the box, and at every distance from each component's optimum."""
    generator = np.random.default_rng(problem.dim)
    shifts = np.resize([shift for shift, _ in problem._args], (36, problem.dim))
    distances = np.repeat([0, 1e-9, 1e-6, 1e-3, 0.1, 5], 6)[:, None]
    near = shifts + distances * generator.normal(size=shifts.shape)
    return np.concatenate([generator.uniform(-100, 100, (12, problem.dim)), near])


def official(problem, points):
    """minionpy's CEC 2020 is the earlier revision."""
    functions = getattr(minionpy, f"CEC{problem.name[3:7]}Functions")
    return np.array(functions(int(problem.name.split("/F")[1]), problem.dim)(points.tolist()))


def general(problem, dtype):
    return general_form(problem._objective(dtype))


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    ("suite", "dim", "exclude"),
    [
        slow("cec2014", 10, []),
        ("cec2017", 10, []),
        ("cec2020_earlier", 5, [7]),
        ("cec2022", 20, []),
        *(slow("cec2017", dim, []) for dim in (30, 50, 100)),
        ("cec2014", 2, [*range(17, 23), 29, 30]),
        slow("cec2020", 20, [4]),
        *(slow("cec2014", dim, []) for dim in (20, 30, 50, 100)),
        slow("cec2022", 2, [6, 7, 8]),
        slow("cec2022", 10, []),
    ],
)
def test_a_whole_suite_agrees_with_minionpy(suite, dim, exclude):
    for problem in jm.suite(suite, dim=dim, exclude=exclude):
        points = probes(problem)
        ours = evaluate(general(problem, np.float64), points) + problem.optimum
        np.testing.assert_allclose(ours, official(problem, points), 1e-10, err_msg=problem.name)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_sweep_with_this_processors_widest_vectors_agrees_with_minionpy():
    suite = jm.suite("cec2017", dim=10)
    results = jm.sweep("pso", suite, runs=16, budget=600, progress=False)
    points = np.stack(results.solutions["x"]).reshape(len(suite), 16, 10)
    expected = [official(problem, own) for problem, own in zip(suite, points, strict=True)]
    np.testing.assert_allclose(results.runs["best"], np.ravel(expected), rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "dim"),
    [
        ("cec2014/F23", 20),
        ("cec2020/F5", 15),
        ("cec2020/F7", 15),
        ("cec2022/F10", 10),
        *(
            (pytest.param if number in (6, 7, 13, 21) else slow)(
                f"cec2017/F{number}", (10, 30, 50, 100)[number % 4]
            )
            for number in range(1, 31)
        ),
    ],
)
def test_a_function_alone_agrees_with_minionpy(name, dim):
    problem = jm.problem(name, dim=dim)
    points = probes(problem)
    expected = official(problem, points)
    points[0, 3] = expected[0] = np.nan
    np.testing.assert_allclose(problem(points), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("number", "dim", "value"),
    [
        (4, 5, 7951962.7505055675),
        (4, 10, 2212550.5369566227),
        (4, 15, 5736197.081879595),
        (4, 20, 40783721.48601336),
        (6, 5, 2667.098570070506),
        (6, 15, 4932.335825933),
    ],
)
def test_the_current_cec2020_has_the_official_values_at_the_origin(number, dim, value):
    assert jm.problem(f"cec2020/F{number}", dim=dim)(np.zeros(dim)) == pytest.approx(value, 1e-11)


@pytest.mark.parametrize("suite", ["cec2014", "cec2017", "cec2020_earlier", "cec2022"])
def test_the_optimum_is_the_official_value_at_the_first_shift(suite):
    # The Levy function of 2017 is lowest elsewhere.
    for problem in jm.suite(suite, exclude=[9] * (suite == "cec2017")):
        assert official(problem, problem._args[0][0][None]) == pytest.approx(problem.optimum)


def test_each_large_suite_shares_one_program_and_a_few_members_do_not():
    problems = [*jm.suite("cec2017"), *jm.suite("cec2022"), *jm.suite("cec2014")[:3]]
    objectives = in_general_form([problem._objective(np.float64) for problem in problems])
    assert len({jax.tree.structure(objective) for objective in objectives}) == 1 + 1 + 3


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
def test_float32_is_close_and_keeps_the_bias_out():
    for number, problem in enumerate(jm.suite("cec2017", dim=10), 1):
        points = probes(problem).astype(np.float32)
        ours = evaluate(general(problem, np.float32), points)
        assert ours.dtype == np.float32
        expected = official(problem, points) - problem.optimum
        np.testing.assert_allclose(ours[:12], expected[:12], rtol=0.01, err_msg=problem.name)
        assert np.isfinite(ours).all()
        assert number == 9 or abs(ours[12]) < 1e-3


@pytest.mark.parametrize(
    ("name", "dim", "message"),
    [
        ("cec2022", 30, "no dim 30: its official ones are 10 and 20"),
        ("cec2020", 7, "5, 10, 15 and 20"),
        ("cec2020", 5, r"F7 does not exist at dim 5.*10, 15 and 20.*exclude=\['F7'\]"),
        ("cec2020_earlier", 5, "F7 does not exist at dim 5"),
        ("cec2022", 2, "--exclude F6,F7,F8"),
        ("cec2017", 7, r"M_1_D7\.txt.*10, 30, 50 and 100"),
    ],
)
def test_what_a_suite_lacks_is_refused_with_what_exists(name, dim, message):
    with pytest.raises(ValueError, match=message):
        jm.suite(name, dim=dim)


def test_another_data_folder(tmp_path, monkeypatch):
    shutil.copy(data_folder(2017) / "M_1_D10.txt", tmp_path)
    (tmp_path / "shift_data_1.txt").write_text("1 " * 10)
    (tmp_path / "shift_data_3.txt").write_text("1 2 three")
    assert jm.problem("cec2017/F1", dim=10, data_folder=tmp_path)(np.ones(10)) == 100
    with pytest.raises(ValueError, match=r"cec2020/F4.*no data file shift_data_7\.txt"):
        jm.problem("cec2020/F4", data_folder=tmp_path)
    with pytest.raises(ValueError, match="another year's data: CEC 2014 needs input_data_2014"):
        jm.problem("cec2014/F1", data_folder=data_folder(2017))
    monkeypatch.setenv("JAXOPT_META_CEC2017_DATA", str(tmp_path))
    with pytest.raises(ValueError, match=r"shift_data_3\.txt must hold 1 x 10 numbers"):
        jm.problem("cec2017/F3", dim=10)


def test_a_wheel_gives_the_same_data_as_the_installed_files(tmp_path):
    installed = data_folder(2022)
    wheel_path = tmp_path / "minionpy.whl"
    with zipfile.ZipFile(wheel_path, "w") as wheel:
        for path in installed.iterdir():
            wheel.write(path, f"minionpy/cec_input_data/{installed.name}/{path.name}")
    from_wheel = [problem._args for problem in jm.suite("cec2022", data_folder=wheel_path)]
    np.testing.assert_equal(from_wheel, [problem._args for problem in jm.suite("cec2022")])
