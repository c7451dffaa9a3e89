"""Values and data that the run's precision cannot resolve, and variables on a log scale."""

import numpy as np
import pytest
import scipy.stats

import jaxopt_meta as jm

pytestmark = pytest.mark.filterwarnings("error")

TIMES = np.arange(1.0, 6)


def bowl(x, offset, unit):
    return offset + ((unit * x - unit) ** 2).sum()


def solve(*args, fn=bowl, bounds=(-5, 5), **options):
    options = {"algorithm": "random_search", "budget": 300, "dim": 3} | options
    return jm.minimize(fn, bounds, args=args, **options)


@pytest.mark.parametrize(
    ("offset", "unit"), [(1e9, 1.0), (-1e6, 1.0), (1.0, 1e-6), (0.0, 1e-24), (0.0, 1e25)]
)
def test_values_that_float32_rounds_underflows_or_overflows_are_warned_of(offset, unit):
    with pytest.warns(UserWarning, match='cannot resolve the objective.*dtype="float64"'):
        solve(offset, unit)


@pytest.mark.parametrize(
    ("offset", "unit"),
    [(0.0, 1.0), (1000.0, 1.0), (0.0, 1e-10), (1e12, 1e6), (0.0, 0.0), (7.0, 0.0)],
)
def test_ordinary_and_truly_constant_values_are_not(offset, unit):
    assert solve(offset, unit).success


@pytest.mark.slow
def test_float64_resolves_more_but_not_all():
    def misfit(slope):
        return ((slope * TIMES - 3.3e-24 * TIMES) ** 2).sum()

    fit = solve(fn=misfit, bounds=(0, 1e-23), dim=1, jit=False)
    assert fit.x == pytest.approx(3.3e-24, rel=0.05, abs=0)
    with pytest.warns(UserWarning, match="float64 cannot resolve.*constant part"):
        solve(1e20, 1.0, dim=1, jit=False)


@pytest.mark.parametrize("stamps", [1.7e9 + TIMES, 1e-50 * TIMES, TIMES.astype(np.int64) + 2**40])
def test_data_that_32_bits_spoil_is_warned_of(stamps):
    with pytest.raises(UserWarning, match="cannot resolve the numbers in args"):
        solve(np.stack([stamps, stamps], axis=1))


def test_a_log_scale_is_searched_evenly_and_shown_in_real_units():
    def note(p):
        calls.append([p["linear"], p["rate"], p["trees"]])
        return np.log10(p["rate"] / 1e-5) ** 2

    calls, first = [], {"linear": 0.5, "rate": 0.3, "trees": 7}
    result = jm.minimize(
        note,
        {"linear": (0, 1), "rate": (1e-6, 10), "trees": (1, 1000)},
        log_scale={"rate": True, "trees": True},
        integrality={"trees": True},
        x0=first,
        algorithm=jm.algorithm("pso", population=200),
        budget=4000,
        jit=False,
    )
    linear, rate, trees = np.transpose(calls)
    assert calls[0] == list(first.values())
    assert scipy.stats.kstest(linear[:200], "uniform").pvalue > 0.01
    assert scipy.stats.kstest(rate[:200], "loguniform", (1e-6, 10)).pvalue > 0.01
    assert 10 < np.median(trees[:200]) < 50
    assert (trees == trees.round()).all()
    assert 1e-6 <= rate.min() <= rate.max() <= 10
    assert result.x["rate"] == pytest.approx(1e-5, rel=0.01)


@pytest.mark.slow
def test_a_wide_box_hides_no_blur():
    options = {"bounds": (-1000, 1000), "algorithm": "de", "budget": 6000}
    with pytest.warns(UserWarning, match="cannot resolve the objective"):
        solve(1e7, 1.0, **options)
    assert solve(1e7, 1e3, **options).x == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_data_in_a_closure_is_warned_of_unless_numpy_has_shifted_it():
    stamps = 1.7e9 + TIMES
    with pytest.warns(UserWarning, match="the numbers that the objective reads, from 1700000001"):
        solve(fn=lambda x: ((x[0] * stamps - x[0] * 1.7e9 - TIMES) ** 2).sum(), dim=1)
    fit = solve(fn=lambda x: ((x[0] * (stamps - 1.7e9) - TIMES) ** 2).sum(), dim=1)
    assert fit.x == pytest.approx(1, abs=0.1)
