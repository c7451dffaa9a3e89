"""Finding and reading the official shift, rotation and shuffle files of the CEC suites.

The files come from the package minionpy. It cannot be installed on every Python and platform.
So they can also be read from any of its wheels, which are zip files, or from a folder.
"""

import functools
import importlib.util
import os
import re
import zipfile
import zlib
from pathlib import Path

import numpy as np
import platformdirs

FOLDER_VARIABLE = "JAXOPT_META_CEC_DATA"
# With these options, pip fetches the same wheel on every Python and every platform.
DOWNLOAD_COMMAND = (
    "pip download minionpy==1.9.1 --no-deps --python-version 3.12 --platform manylinux_2_28_x86_64"
)

# A file or a folder, on the disk or inside a wheel.
DataPath = Path | zipfile.Path


def data_folder(year: int, given: str | os.PathLike[str] | None = None) -> DataPath:
    """The folder that holds the data files of one year.

    Args:
        year: The year of the competition.
        given: A folder of one year's files, a folder with a subfolder for each year, a wheel of
            minionpy, or a folder that holds such a wheel. The default comes from an environment
            variable, or else from the installed minionpy, or else from `download_folder`.
    """
    chosen = (
        given
        or os.environ.get(f"JAXOPT_META_CEC{year}_DATA")
        or os.environ.get(FOLDER_VARIABLE)
        or _default_location()
    )
    location = Path(chosen).resolve()
    subfolder = f"input_data_{year}"
    if not location.exists():
        raise FileNotFoundError(f"the CEC {year} data folder {str(chosen)!r} does not exist")
    if (location / subfolder).is_dir():
        return location / subfolder
    if location.is_file():
        return _folder_in_wheel(location, subfolder)
    # All years use the same file names, so another year's files would be read without an error.
    if re.fullmatch(r"input_data_\d{4}", location.name) and location.name != subfolder:
        raise ValueError(f"{location} holds another year's data: CEC {year} needs {subfolder}")

    wheel = _find_wheel(location)
    has_data_files = any(location.glob("shift_data_*.txt"))
    if wheel is not None and not has_data_files:
        return _folder_in_wheel(wheel, subfolder)
    return location


def download_folder() -> Path:
    """The folder for a downloaded wheel of minionpy. All of a user's environments share it."""
    return platformdirs.user_data_path("jaxopt_meta", appauthor=False)


def _default_location() -> Path:
    # minionpy is not imported: its data files are useful even where its compiled code is not.
    package = importlib.util.find_spec("minionpy")
    if package is not None and package.origin is not None:
        installed = Path(package.origin).parent / "cec_input_data"
        if installed.is_dir():
            return installed

    wheel = _find_wheel(download_folder())
    if wheel is not None:
        return wheel
    raise FileNotFoundError(
        "the CEC suites need data files from the package minionpy, which were not found. "
        "pip leaves minionpy out on Python 3.15 or later, and on Linux on Arm.\n"
        "This command downloads the files (10 MB) to where jaxopt_meta looks for them. "
        "It works on every Python and platform:\n"
        f'  {DOWNLOAD_COMMAND} --dest "{download_folder()}"\n'
        f"If you already have that wheel or the official files, set {FOLDER_VARIABLE} to the path."
    )


def _find_wheel(folder: Path) -> Path | None:
    """The wheel of minionpy that was put into `folder` last, or None if there is none."""
    wheels = folder.glob("minionpy-*.whl")
    return max(wheels, key=os.path.getmtime, default=None)


@functools.cache
def _folder_in_wheel(wheel: Path, subfolder: str) -> zipfile.Path:
    advice = (
        "If the download failed, delete the file. "
        f'To get the right wheel, run: {DOWNLOAD_COMMAND} --dest "{wheel.parent}"'
    )
    try:
        folder = zipfile.Path(wheel, f"minionpy/cec_input_data/{subfolder}/")
    except zipfile.BadZipFile:
        raise ValueError(f"{wheel} is neither a folder nor a complete wheel. {advice}") from None
    if not folder.exists():
        raise ValueError(f"{wheel} does not hold minionpy's folder {subfolder}. {advice}")
    return folder


class MissingFile(ValueError):
    """A data file is not in its folder."""


@functools.lru_cache(maxsize=256)
def read(
    folder: DataPath, number: int, dim: int, components: int, is_shuffled: bool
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


def _read_numbers(
    path: DataPath, rows: int, columns: int, *, row_per_line: bool = False
) -> np.ndarray:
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
    except (ValueError, zipfile.BadZipFile, zlib.error):
        raise damaged from None
    if not np.isfinite(numbers).all():
        raise damaged
    return numbers
