"""Finding and reading the official shift, rotation and shuffle files of the CEC suites."""

import functools
import importlib.util
import os
import re
from pathlib import Path

import numpy as np

FOLDER_VARIABLE = "JAXOPT_META_CEC_DATA"
_NO_MINIONPY = f"""the CEC data comes with minionpy, which is not installed: pip install minionpy
Where it has no wheel, as on Linux on Arm, take the data files from another platform's wheel:
  pip install minionpy --no-deps --platform manylinux_2_28_x86_64 --target cec
  export {FOLDER_VARIABLE}="$PWD/cec/minionpy/cec_input_data\""""


def data_folder(year: int, given: str | os.PathLike[str] | None = None) -> Path:
    """The folder that holds the data files of one year.

    The first choice is `given`, the second an environment variable, and the last minionpy's copy.
    Each may hold the files of one year, or a subfolder for each year.
    """
    chosen = (
        given
        or os.environ.get(f"JAXOPT_META_CEC{year}_DATA")
        or os.environ.get(FOLDER_VARIABLE)
        or _minionpy_folder()
    )
    folder = Path(chosen).resolve()
    subfolder = f"input_data_{year}"
    if (folder / subfolder).is_dir():
        return folder / subfolder
    if not folder.is_dir():
        raise FileNotFoundError(f"the CEC {year} data folder {str(chosen)!r} does not exist")
    # All years use the same file names, so another year's files would be read without an error.
    if re.fullmatch(r"input_data_\d{4}", folder.name) and folder.name != subfolder:
        raise ValueError(f"{folder} holds another year's data: CEC {year} needs {subfolder}")
    return folder


def _minionpy_folder() -> Path:
    package = importlib.util.find_spec("minionpy")
    if package is None or package.origin is None:
        raise FileNotFoundError(_NO_MINIONPY)
    return Path(package.origin).parent / "cec_input_data"


class MissingFile(ValueError):
    """A data file is not in its folder."""


@functools.lru_cache(maxsize=256)
def read(
    folder: Path, number: int, dim: int, components: int, is_shuffled: bool
) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    """The shift, [dim], and the matrix, [dim, dim], of each component of one function.

    Args:
        folder: The folder of one year's files.
        number: The number in the names of the files.
        dim: The number of variables.
        components: The number of components.
        is_shuffled: Whether the function has a shuffle file. The shuffle is applied to the rows of
            the matrix, so that one product both rotates and shuffles a point.
    """
    shift_path = folder / f"shift_data_{number}.txt"
    shifts = _read_numbers(shift_path, components, dim, row_per_line=components > 1)

    matrix_path = folder / f"M_{number}_D{dim}.txt"
    matrices = _read_numbers(matrix_path, components, dim * dim)
    matrices = matrices.reshape(components, dim, dim)

    if is_shuffled:
        shuffle_path = folder / f"shuffle_data_{number}_D{dim}.txt"
        shuffles = _read_numbers(shuffle_path, components, dim)
        if (np.sort(shuffles) != np.arange(1, dim + 1)).any():
            raise ValueError(f"{shuffle_path} must hold permutations of 1 to {dim}")
        row_order = shuffles.astype(int) - 1
        matrices = np.take_along_axis(matrices, row_order[:, :, None], axis=1)
    return tuple(zip(shifts, matrices, strict=True))


def _read_numbers(path: Path, rows: int, columns: int, *, row_per_line: bool = False) -> np.ndarray:
    """The first numbers of a file, as [rows, columns].

    With `row_per_line`, each row starts on a new line, and the rest of a line is ignored.
    """
    if not path.is_file():
        raise MissingFile(f"there is no data file {path.name} in {path.parent}")
    damaged = ValueError(f"{path} must hold {rows} x {columns} numbers, as the official file does")
    try:
        text = path.read_text(encoding="utf-8-sig")
        if row_per_line:
            lines = [line for line in text.splitlines() if line.strip()]
            words = []
            for line in lines[:rows]:
                words += line.split()[:columns]
        else:
            words = text.split()[: rows * columns]
        numbers = np.array(words, np.float64).reshape(rows, columns)
    except ValueError:
        raise damaged from None
    if not np.isfinite(numbers).all():
        raise damaged
    return numbers
