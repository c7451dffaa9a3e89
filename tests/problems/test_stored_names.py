"""A stored sweep identifies a built-in problem by a digest of its functions' names and fields.

If this test fails, something was renamed, and users' folders would no longer resume.
Restore the name. Do not change the digests.
"""

import numpy as np
import pytest

import jaxopt_meta as jm
from jaxopt_meta.sweeping.resuming.digests import code_digests, digest

RELEASED_DIGESTS = {
    "bbob": "32f22a6b34fccb8c",
    "cec2014": "ab78d07af51c151e",
    "cec2017": "187a9b4dd37ed1e2",
    "cec2020": "ad1bd1a84ff99d44",
    "cec2020_earlier": "1f84478f11df274a",
    "cec2022": "c088e383e23c904b",
    "cpe": "3647d3f255c22c72",
    "elf": "1fa95cd754cde6b4",
    "engineering": "cc23c5d65c919e71",
    "poor_rich": "317d7941847dbf24",
    "yao": "f37f82bcf230a178",
    "other functions": "2600e67a278c259c",
    "applications": "4f8bc929305e0853",
    "moved copies": "0b432d1e581539c6",
}
# The test functions that are in no suite.
OTHER_FUNCTIONS = [
    "different_powers",
    "expanded_schaffer_6",
    "griewank_rosenbrock",
    "katsuura",
    "lunacek",
    "modified_schwefel",
]


def problems_of(group):
    if group == "other functions":
        return [jm.problem(name) for name in OTHER_FUNCTIONS]
    if group == "applications":
        return applications()
    if group == "moved copies":
        return moved_copies()
    return jm.suite(group)


def applications():
    return [
        jm.problems.MLP([0, 1], labels=[0, 1]),
        jm.problems.GaussianMixture([0, 1], components=1),
        jm.problems.SoftwareEffort([100], np.ones(8), [2000]),
    ]


def moved_copies():
    """These cover each way to treat a point outside the bounds, and constraints."""
    originals = [jm.problem("sphere"), jm.problem("spring"), *applications()]
    moves = [jm.problems.shifted, jm.problems.rotated]
    return [move(problem) for problem in originals for move in moves]


@pytest.mark.parametrize("group", RELEASED_DIGESTS)
def test_built_in_functions_keep_their_released_digests(group):
    digests = [code_digests(problem._functions) for problem in problems_of(group)]
    assert digest(digests) == RELEASED_DIGESTS[group]
