import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_sweeps import bowls

import jaxopt_meta as jm
from jaxopt_meta.backend.machine import Machine, warn_if_slow
from jaxopt_meta.sweeping.plan import make_plan, smaller
from jaxopt_meta.sweeping.request import labelled_algorithms, listed_problems, make_request
from jaxopt_meta.sweeping.targets import Target, highest_cost

machines = st.builds(
    Machine,
    platform=st.just("cpu"),
    kind=st.just("cpu"),
    devices=st.integers(1, 4),
    slots=st.integers(1, 16),
    memory=st.sampled_from([10**5, 10**9]),
    wide=st.booleans(),
    workers=st.integers(0, 3),
)


def request_of(runs):
    algorithms = ["de", jm.grid("pso", inertia=[0.1, 0.2], population=[10, 20])]
    return make_request(algorithms, [*bowls(), "rastrigin"], runs=runs, budget=100)


def coverage(plan, shape):
    count = np.zeros(shape, int)
    for group, tasks in plan:
        for task in tasks:
            variant, run = np.divmod(task.members, group.runs)
            for problem in task.problems:
                np.add.at(
                    count,
                    (np.array(group.indices)[variant], group.problem_set.indices[problem], run),
                    1,
                )
    return count


def listed(plan):
    return [
        (group.title, task.problems.tolist(), task.members.tolist(), task.width)
        for group, tasks in plan
        for task in tasks
    ]


@given(machines, st.integers(1, 150), st.sampled_from([0.5, 0.98, 1.0]))
def test_every_missing_run_is_planned_once_however_the_tasks_are_cut(machine, runs, share):
    request = request_of(runs)
    missing = np.random.default_rng(runs).random(request.shape) < share
    plan = make_plan(request, machine, missing)
    assert (coverage(plan, request.shape) == missing).all()
    cut = [(f, [p for t in tasks for p in smaller(t, 2.5, machine.devices)]) for f, tasks in plan]
    assert (coverage(cut, request.shape) == missing).all()
    for _, tasks in plan + cut:
        assert all(task.width % machine.devices == 0 for task in tasks)
        assert all(len(task.members) <= task.width for task in tasks)


@given(machines, st.integers(1, 150))
def test_a_resumed_plan_is_the_rest_of_the_first(machine, runs):
    request = request_of(runs)
    first = make_plan(request, machine, np.ones(request.shape, bool))
    rest = [(group, tasks[1::2]) for group, tasks in first]
    resumed = make_plan(request, machine, coverage(rest, request.shape) > 0)
    assert sorted(listed(resumed)) == sorted(listed(rest))


@pytest.mark.parametrize(("up", "workers", "least"), [(1, None, 16), (40, None, 64), (1, 100, 100)])
@pytest.mark.parametrize("wide", [False, True])
def test_a_clusters_plan_has_work_for_the_workers_to_come(up, workers, least, wide):
    request = make_request(["pso", "de"], bowls(30), runs=50, budget=100)

    def tasks(up):
        machine = Machine("cpu", "cpu", devices=1, slots=1, memory=10**9, wide=wide, workers=up)
        return listed(make_plan(request, machine, np.ones(request.shape, bool), workers))

    assert len(tasks(up)) >= least
    assert tasks(up + 7) == tasks(up)


def test_a_mixed_suite_has_one_program_for_each_algorithm_and_dimension():
    request = make_request(["de", jm.grid("pso", social=[1, 2])], "yao", runs=50, budget=100)
    machine = Machine("cpu", "cpu", devices=1, slots=1, memory=10**9, wide=False)
    plan = make_plan(request, machine, np.ones(request.shape, bool))
    assert len(plan) == 2 * len({problem.dim for problem in request.problems})


@given(st.floats(-1e6, 1e6), st.floats(0, 10), st.sampled_from(["float32", "float64"]))
def test_the_highest_cost_is_the_last_whose_error_meets_the_target(optimum, error, dtype):
    cost = highest_cost(bowls(1, optimum=optimum)[0], Target(error=error), np.dtype(dtype))
    assert cost.dtype == dtype
    assert float(cost) - optimum <= error < float(np.nextafter(cost, np.inf)) - optimum


@given(st.floats(0, 10), st.booleans(), st.sampled_from(["float32", "float64"]))
def test_the_highest_cost_is_the_last_whose_value_meets_the_target(gap, maximize, dtype):
    problem = jm.Problem._from_columns(sum, (0, 1), dim=2, bias=3000.0, maximize=maximize)
    sign = -1 if maximize else 1
    cost = highest_cost(problem, Target(value=3000 + sign * gap), np.dtype(dtype))
    assert sign * 3000 + float(cost) <= sign * 3000 + gap
    assert sign * 3000 + float(np.nextafter(cost, np.inf)) > sign * 3000 + gap


def test_labels():
    algorithms = [jm.algorithm("de"), jm.algorithm("pso"), jm.algorithm("pso", population=9)]
    assert list(labelled_algorithms([*algorithms, {"mine": "de"}])) == [
        "de",
        "pso(population=30)",
        "pso(population=9)",
        "mine",
    ]
    grid = jm.grid("pso", inertia=np.linspace(0.1, 0.5, 3), update=["immediate"], population=7)
    assert list(grid)[1] == "pso(inertia=0.3, update=immediate)"
    assert [each.population for each in grid.values()] == [7, 7, 7]
    schedules = jm.grid("pso", inertia=[lambda progress: 0.5, lambda progress: 1 - progress])
    assert list(schedules) == ["pso(inertia=<lambda> 1)", "pso(inertia=<lambda> 2)"]
    with pytest.raises(ValueError, match="did you mean 'inertia'"):
        jm.grid("pso", inertai=[0.1])
    with pytest.raises(ValueError, match="twice"):
        jm.grid("pso", inertia=[0.1, 0.1])


def test_a_suite_at_several_dimensions_holds_its_fixed_problems_once():
    assert len(listed_problems("yao", [7, 9])) == 2 * 13 + 10


@pytest.mark.parametrize(
    ("kind", "is_slow"),
    [("Tesla T4", True), ("NVIDIA RTX A1000", True), ("NVIDIA A100-SXM4-40GB", False)],
)
def test_slow_float64_is_pointed_out(kind, is_slow, recwarn):
    machine = Machine("gpu", kind, devices=1, slots=1, memory=10**9, wide=True)
    for dtype in ("float32", "float64"):
        warn_if_slow(machine, np.dtype(dtype))
    assert [kind in str(warning.message) for warning in recwarn] == [True] * is_slow


@pytest.mark.parametrize(
    "values",
    [
        dict.fromkeys(["inertia", "cognitive", "social"], np.linspace(0, 1, 10_000)),
        {"population": range(2, 10**12)},
    ],
)
def test_a_grid_that_cannot_fit_is_refused(values):
    with pytest.raises(MemoryError, match="variants"):
        jm.grid("pso", **values)
