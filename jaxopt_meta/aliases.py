"""Names for types that many files use."""

from typing import Any, TypeAlias

import jax
import numpy as np

# Arrays inside tuples, lists, dicts or registered classes. Python's types cannot describe that.
PyTree: TypeAlias = Any
# An array of either library, for code that runs both inside and outside a compiled program.
AnyArray: TypeAlias = jax.Array | np.ndarray
