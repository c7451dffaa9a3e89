"""Folders that a release stored open, resume and grow."""

import shutil
from pathlib import Path

import pytest
from small_sweeps import assert_same_tables
from stored_study import study, wider_study

import jaxopt_meta as jm

STORED = Path(__file__).parent / "stored"
STUDIES = {"2259071": study, "08a5679": wider_study}
RUNS_BEFORE_THE_INTERRUPTION = {"2259071": 8, "08a5679": 13}

pytestmark = pytest.mark.parametrize("release", STUDIES)


@pytest.fixture
def copy(release, tmp_path):
    return lambda name: shutil.copytree(STORED / release / name, tmp_path / name)


@pytest.fixture
def whole(release):
    return jm.load(STORED / release / "whole")


def test_they_open(release, whole):
    cut_short = jm.load(STORED / release / "cut_short")
    finished = RUNS_BEFORE_THE_INTERRUPTION[release]
    assert (len(whole.runs), whole.partial) == (18, False)
    assert (len(cut_short.runs), cut_short.partial) == (finished, True)
    assert len(cut_short.runs.merge(whole.runs)) == finished


def test_a_whole_one_is_recognised_and_nothing_is_computed(release, copy, whole):
    totals = []
    again = STUDIES[release](copy("whole"), progress=lambda done, total: totals.append(total))
    assert_same_tables(again, whole)
    assert not any(totals)


def test_one_cut_short_resumes_to_the_released_numbers(release, copy, whole):
    assert_same_tables(STUDIES[release](copy("cut_short")), whole, rtol=1e-9)


def test_a_whole_one_is_extended(release, copy, whole):
    runs = STUDIES[release](copy("whole"), runs=4).runs
    assert len(runs) == 36
    assert runs.query("run < 2").reset_index(drop=True).equals(whole.runs)
