"""A named algorithm keeps its seeded results from one release to the next.

`seeded_results.json` holds what each algorithm gives, in both forms. To pin a new algorithm, or one
whose revision was raised, run this file with its name:

    PYTHONPATH=tests python tests/algorithms/test_seeded_results.py gwo
"""

import json
import os
import sys
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from all_algorithms import quick_for

import jaxopt_meta as jm

PINNED = Path(__file__).with_name("seeded_results.json")
FORMS = ("cpu", "accelerator")


def bumpy_bowl(x):
    """It has no symmetry, so that ties between points do not decide a run."""
    offset = x - jnp.array([1.0, -2.0, 0.5, 3.0])
    return jnp.sum(jnp.arange(1, 5) * offset**2 + 1 - jnp.cos(3 * offset)) + offset[0] * offset[1]


def seeded_result(name):
    """The best points of two runs, and their best values at 8 checkpoints.

    The runs are short, because a longer run magnifies differences in rounding.
    """
    result = jm.minimize(
        bumpy_bowl,
        (-5, 10),
        dim=4,
        algorithm=name,
        budget=700,
        seed=11,
        runs=2,
        history=True,
        dtype="float64",
    )
    curve = result.history.fun[:, 35::4]
    if name == "lshade_cnepsin":
        # Its last populations are so small that their covariance is singular. Rounding then
        # decides the eigenvectors, and with them the rest of the run.
        return {"curve": curve[:, :6]}
    return {"x": result.x, "curve": curve}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", quick_for(["de", "cmaes"]))
def test_a_seed_gives_the_pinned_result(name, form, monkeypatch):
    monkeypatch.setenv("JAXOPT_META_FORM", form)
    pinned = json.loads(PINNED.read_text())[f"{name} {form}"]
    for part, numbers in seeded_result(name).items():
        np.testing.assert_allclose(numbers, pinned[part], rtol=1e-7, atol=1e-9, err_msg=part)


def pin(names):
    pinned = json.loads(PINNED.read_text()) if PINNED.exists() else {}
    for name in names:
        for form in FORMS:
            os.environ["JAXOPT_META_FORM"] = form
            pinned[f"{name} {form}"] = {
                part: [[float(f"{number:.12g}") for number in run] for run in numbers]
                for part, numbers in seeded_result(name).items()
            }
    lines = [f"{json.dumps(key)}: {json.dumps(pinned[key])}" for key in sorted(pinned)]
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    pin(sys.argv[1:])
