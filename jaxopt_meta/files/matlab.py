"""Read the real matrices of a MATLAB file of version 5 to 7.

SciPy's reader is not used. It decompresses without a limit, and it allocates any size that a
damaged file states.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxopt_meta.files import table_files

_HEADER_BYTES = 128
# The codes below are those of the MAT-file format.
_MATRIX_TYPE = 14
_COMPRESSED_TYPE = 15
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_OR_LOGICAL_FLAGS = 0x0A00
_DTYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}


def is_matlab(content: bytes) -> bool:
    return content.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"))


def read_matrices(path: Path, content: bytes) -> dict[str, np.ndarray]:
    """The variables that are real matrices, by name. Text, cells and structures are skipped.

    Args:
        path: The file, for messages.
        content: The bytes of the file.
    """
    if content.startswith(b"MATLAB 7.3"):
        raise ValueError(
            f"{path} has MATLAB's format 7.3, which cannot be read. "
            "Save it again with save(..., '-v7')."
        )
    try:
        matrices, decompressed_bytes = _read_variables(content)
    except (struct.error, zlib.error, ValueError, KeyError, StopIteration):
        raise ValueError(f"{path} is a damaged or incomplete .mat file. Save it again.") from None
    float64_bytes = 8 * sum(matrix.size for matrix in matrices.values())
    table_files.check_size(path, max(decompressed_bytes, float64_bytes))
    with np.errstate(invalid="ignore"):
        return {name: matrix.astype(float) for name, matrix in matrices.items()}


def _read_variables(content: bytes) -> tuple[dict[str, np.ndarray], int]:
    """The matrices, and the number of decompressed bytes. Reading stops at the size limit."""
    byte_order = ">"
    if content[:_HEADER_BYTES].endswith(b"IM"):
        byte_order = "<"
    body = memoryview(content)[_HEADER_BYTES:]
    matrices = {}
    decompressed_bytes = 0
    for data_type, data in _elements(body, byte_order):
        if data_type == _COMPRESSED_TYPE:
            data = _decompress(data, table_files.MAX_BYTES - decompressed_bytes)
            decompressed_bytes += len(data)
            if decompressed_bytes > table_files.MAX_BYTES:
                break
            data_type, data = next(_elements(data, byte_order))
        if data_type == _MATRIX_TYPE and len(data):
            matrices.update(_read_matrix(data, byte_order))
    return matrices, decompressed_bytes


def _decompress(data: memoryview, limit: int) -> memoryview:
    stream = zlib.decompressobj()
    content = stream.decompress(data, limit + 1)
    if len(content) <= limit and not stream.eof:
        raise ValueError("the compressed data ends before its checksum")
    return memoryview(content)


def _elements(data: memoryview, byte_order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each data element."""
    uint32 = f"{byte_order}I"
    while len(data):
        (tag,) = struct.unpack_from(uint32, data)
        size = tag >> 16
        if size:
            # A small element has its type and its size together in the first four bytes.
            data_type = tag & 0xFFFF
            start = 4
        else:
            data_type = tag
            (size,) = struct.unpack_from(uint32, data, 4)
            start = 8
        end = start + size
        if end > len(data) or not data_type:
            raise ValueError("an element is incomplete")
        yield data_type, data[start:end]
        if data_type != _COMPRESSED_TYPE:
            padding = -end % 8
            end += padding
        data = data[end:]


def _read_matrix(data: memoryview, byte_order: str) -> dict[str, np.ndarray]:
    """The variable by its name, or nothing if it is not a real matrix."""
    elements = _elements(data, byte_order)
    _, flag_bytes = next(elements)
    (flags,) = struct.unpack_from(f"{byte_order}I", flag_bytes)
    is_numeric = (flags & 0xFF) in _NUMERIC_CLASSES
    if not is_numeric or flags & _COMPLEX_OR_LOGICAL_FLAGS:
        return {}
    _, shape_bytes = next(elements)
    _, name_bytes = next(elements)
    data_type, number_bytes = next(elements)
    shape = np.frombuffer(shape_bytes, f"{byte_order}i4")
    name = bytes(name_bytes).decode("ascii")
    numbers = np.frombuffer(number_bytes, byte_order + _DTYPES[data_type])
    matrix = numbers.reshape(shape, order="F")
    if not name or matrix.ndim != 2:
        return {}
    return {name: matrix}
