"""The studies in tests/results/stored. Each folder there is named after the release that made it.

They were computed under Python 3.11. `whole` finished. `cut_short` was interrupted after some of
its chunks.
"""

import jax.numpy as jnp
import numpy as np

import jaxopt_meta as jm


class Climbers(jm.Algorithm):
    population: int = jm.setting(8, minimum=1)
    reach: float = jm.setting(0.1, minimum=0)

    def start(self, points, values, search):
        return points, values

    def propose(self, memory, search):
        return memory[0] + self.reach * search.span * search.random.normal(memory[0].shape), memory

    def observe(self, memory, points, values, search):
        better = values < memory[1]
        return jnp.where(better[:, None], points, memory[0]), jnp.minimum(values, memory[1])


def bowl(x, centre):
    return ((x - centre) ** 2).sum()


def study(out, **changes):
    algorithms = {"jso": "jso", "elf": "lelf_pso", "mine": Climbers()}
    problems = [
        jm.problem("cec2017/F21", dim=10),
        jm.problems.shifted(jm.problem("rastrigin", dim=10), seed=1),
        jm.Problem(bowl, (-5, 5), dim=10, name="bowl", args=(np.arange(10) / 4,), optimum=0),
    ]
    options = {"runs": 2, "budget": 400, "seed": 3, "progress": False} | changes
    return jm.sweep(algorithms, problems, out=out, **options)


def plain_bowl(x, centre):
    return float(np.sum((x - centre) ** 2))


def guess(objective, lower, upper, budget, seed):
    objective(np.random.default_rng(seed).uniform(lower, upper, (budget, len(lower))))


def wider_study(out, **changes):
    """With what the second release added: plain Python, instances, and more checkpoints."""
    algorithms = {"rdex": "rdex", "mine": Climbers(), "guess": jm.external(guess)}
    centre = (np.arange(5) / 4,)
    problems = [
        jm.problem("bbob/F8", dim=5),
        jm.Problem(bowl, (-5, 5), dim=5, name="bowl", args=centre, constraints=lambda x, _: x[0]),
        jm.Problem(plain_bowl, (-5, 5), dim=5, name="plain", args=centre, jit=False),
    ]
    options = {"runs": 2, "budget": 300, "seed": 3, "checkpoints": 3, "progress": False} | changes
    return jm.sweep(algorithms, problems, out=out, **options)
