"""Turn the bytes of a text table or a workbook into numbered rows of cells."""

import codecs
import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

MAX_BYTES = 50_000_000
DELIMITERS = ",;\t| "

Cell = str | float
# The number of a row in its file, from 1, and the row's cells.
Row = tuple[int, list[Cell]]
# The text of a text file, or the rows of each sheet of a workbook.
Content = str | dict[str, list[Row]]

# UTF-32 comes first, because its little-endian mark starts with the mark of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook",
    b"MATLAB 5.0 MAT": "a MATLAB .mat file",
    b"MATLAB 7.3 MAT": "a MATLAB .mat file",
    b"PAR1": "a Parquet file",
    b"%PDF-": "a PDF",
    b"\x1f\x8b": "compressed with gzip",
}
_ZIP_SIGNATURE = b"PK\x03\x04"
_END_LINE = "end of the table file"


def read_bytes(path: Path) -> bytes:
    """The bytes of a file. A file above the size limit is refused."""
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    check_size(path, len(content))
    return content


def read_content(path: Path, content: bytes | None = None) -> Content:
    """The text of a text file, or the rows of each sheet of a workbook.

    Args:
        path: The file.
        content: The bytes of the file, if they have been read already.
    """
    if content is None:
        content = read_bytes(path)
    for signature, description in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise ValueError(f"{path} is {description}. Save the table as .csv or .xlsx.")
    if content.startswith(_ZIP_SIGNATURE):
        return _workbook_rows(path, content)
    return _decode(path, content)


def read_text(path: Path) -> str:
    return _decode(path, read_bytes(path))


def _decode(path: Path, content: bytes) -> str:
    encoding = _utf16_or_utf32(content)
    if encoding is None:
        # Bytes that are not UTF-8 are kept in escaped form. Most are in cells that are not used.
        return content.decode("utf-8-sig", errors="surrogateescape")
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{path} starts as {encoding} text, but byte {error.start} is not valid {encoding}. "
            "Save it again as CSV UTF-8."
        ) from None


def _utf16_or_utf32(content: bytes) -> str | None:
    """The name of the encoding, if it is one of these two."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # In UTF-16, every second byte of Latin text is zero.
    start = content[:200]
    if start.count(0) <= len(start) / 3:
        return None
    even_zeros = start[::2].count(0)
    odd_zeros = start[1::2].count(0)
    if odd_zeros > even_zeros:
        return "utf-16-le"
    return "utf-16-be"


def text_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    """The rows of a text table, each with the number of the line on which it starts.

    Args:
        path: The file, for messages.
        text: The text of the file.
        delimiter: The character between cells.
    """
    # A quote that is never closed makes the rest of the file one cell.
    # The added last line shows whether that happened.
    lines = io.StringIO(f"{text}\n{_END_LINE}", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    end_row = _END_LINE.split(delimiter)
    line_number = 1
    try:
        for cells in reader:
            if cells == end_row:
                return
            if cells and cells[-1].endswith(_END_LINE):
                break
            yield line_number, list(cells)
            line_number = reader.line_num + 1
    except csv.Error:
        pass
    raise ValueError(
        f"{path}, line {line_number}: a quote is never closed, or a cell is too long. "
        "Close the quote, or shorten the cell."
    )


def _workbook_rows(path: Path, content: bytes) -> dict[str, list[Row]]:
    # A damaged workbook can raise any error of the zip, XML or cell parser.
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            decompressed_bytes = sum(entry.file_size for entry in archive.infolist())
        sheets = {}
        if decompressed_bytes <= MAX_BYTES:
            sheets = _visible_sheets(content)
    except Exception as error:
        raise ValueError(
            f"{path} is not a readable .xlsx workbook ({error}). Save it again as .xlsx or .csv."
        ) from None
    check_size(path, decompressed_bytes)
    return sheets


def _visible_sheets(content: bytes) -> dict[str, list[Row]]:
    import openpyxl

    sheets = {}
    # openpyxl warns about styles, which are not used here.
    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                continue
            # Some programs write a wrong size into the file.
            sheet.reset_dimensions()
            sheets[sheet.title] = _sheet_rows(sheet.iter_rows(values_only=True))
    return sheets


def _sheet_rows(rows: Iterator[tuple[object, ...]]) -> list[Row]:
    kept: list[Row] = []
    cell_count = 0
    for row_number, values in enumerate(rows, start=1):
        cell_count += len(values)
        if cell_count > MAX_BYTES:
            raise ValueError(f"it has more than {MAX_BYTES:,} cells")
        if values.count(None) < len(values):
            cells = [_as_cell(value) for value in values]
            kept.append((row_number, cells))
    return kept


def _as_cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value)


def check_size(path: Path, size: int) -> None:
    """Refuse a file whose `size` in bytes is above the limit."""
    if size > MAX_BYTES:
        raise ValueError(
            f"{path} holds more than {MAX_BYTES // 10**6} MB, which is the limit for a table. "
            "Delete the columns that are not needed, or split the file."
        )
