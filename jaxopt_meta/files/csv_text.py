"""Write CSV that is safe to open in a spreadsheet."""

from __future__ import annotations

import pandas as pd

from jaxopt_meta.files.table_cells import escape_formula


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """The frame as CSV, with numbers at full precision.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which `load` removes.

    Args:
        frame: The table to write. Its index is not written.
    """
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if pd.api.types.is_numeric_dtype(dtype):
            continue
        column = frame.iloc[:, position].astype(object)
        safe.isetitem(position, column.map(_escape_if_text))
    header = [escape_formula(str(name)) for name in frame.columns]
    text = safe.to_csv(index=False, header=header, na_rep="NaN", lineterminator="\r\n")
    # Excel needs the byte-order mark to recognise UTF-8.
    return text.encode("utf-8-sig")


def _escape_if_text(cell: object) -> object:
    if isinstance(cell, str):
        return escape_formula(cell)
    return cell
