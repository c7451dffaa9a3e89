import dataclasses
import datetime
import functools
import logging
import tempfile
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, sparse

from jaxopt_meta.backend.inspection.reading import read


@dataclasses.dataclass(slots=True)
class Options:
    rate: float
    itself: object = None


def in_a_circle(number):
    options = Options(number)
    options.itself = options
    return options


HOLDERS = {
    "slots": in_a_circle,
    "cached": lambda number: functools.cache(lambda: number),
    "vectorized": lambda number: np.vectorize(lambda: number),
    "long dict": lambda number: {str(key): key * number for key in range(99)},
    "set": lambda number: {"a", ("b", number)},
    "mask": lambda number: np.ma.array([1, 2], mask=[False, number > 1]),
    "cells": lambda number: pd.DataFrame({"a": [number], "b": ["text"]}),
    "headings": lambda number: pd.DataFrame({str(number): [1]}),
    "spline": lambda number: interpolate.CubicSpline([0, 1, 2], [0, number, 1]),
    "sparse": lambda number: sparse.csr_array(number * np.eye(2)),
    "period": datetime.timedelta,
}


@pytest.mark.parametrize("holder", HOLDERS.values(), ids=HOLDERS)
def test_a_number_is_found_wherever_it_is_held(holder):
    first, again, other = (read({"data": holder(number)}).values for number in (1.0, 1.0, 2.0))
    assert first == again
    assert any(other.get(name, digest) != digest for name, digest in first.items())


def test_what_differs_in_every_process_is_left_out():
    def tools(name):
        scratch = f"{tempfile.gettempdir()}/{name}"
        return logging.getLogger(name), threading.Lock(), np.random.default_rng(), scratch

    assert read({"tools": tools("first")}) == read({"tools": tools("second")})
