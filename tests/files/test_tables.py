import datetime
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxopt_meta.files import table_files
from jaxopt_meta.files.table_cells import (
    address,
    escape_formula,
    possible_numbers,
    unescape_formula,
)
from jaxopt_meta.files.tables import read_table

PLAIN = "name,value\nCafé,1234.5\nde,-2.5e-09\n"
TABS = PLAIN.replace(",", "\t")
VARIANTS = {
    "bom": PLAIN.encode("utf-8-sig"),
    "excel unicode text": TABS.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "old mac": PLAIN.replace("\n", "\r"),
    "decomposed accent": PLAIN.replace("é", "e\u0301"),
    "decimal commas": "name;value\nCafé;1234,5\nde;-2,50E-09\n",
    "german thousands": "sep=;\nname;value\nCafé;1.234,50\nde;-2,5E-9\n",
    "french thousands": "name;value\nCafé;1\u202f234,5\nde;\u22122,5E-9\n",
    "quoted thousands": 'name,value\nCafé,"1,234.5"\nde,-2.5e-9',
    "quoted decimal commas": 'name,value\nCafé,"1234,5"\nde,"-2,5e-9"',
    "title and blanks": "Runs, all; new\n\n,,\n NAME , Value,\nCafé ,1234.5,\n \nde, -2.5e-9\n,,",
    "spaces": "name   value\nCafé   1234.5\nde     -2.5e-9\n",
    "other columns": ',value,note,name\n0,1234.5,"a\nb",Café\n1,-2.5e-9,,de\n',
    "joined files": "name,value\nCafé,1234.5\n\ufeffname,value\nde,-2.5e-9\n# end\n",
    "title in a code page": "结果\n".encode("gbk") + PLAIN.encode(),
}


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(path, ["name", "value"])
    return table.text("name"), table.numbers("value", **options).tolist()


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return (tmp_path / "book.xlsx").read_bytes()


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_read_alike(tmp_path, variant):
    assert read(tmp_path, VARIANTS[variant]) == (["Café", "de"], [1234.5, -2.5e-9])


def test_cells_are_addressed_as_in_a_spreadsheet():
    letters = openpyxl.utils.get_column_letter
    assert [address(n, 7) for n in range(800)] == [f"{letters(n + 1)}7" for n in range(800)]


def test_a_western_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="cell A2.*Windows-1252"):
        assert read(tmp_path, PLAIN.encode("cp1252"))[0] == ["Café", "de"]


def test_a_workbook_is_searched_for_its_table(tmp_path):
    rows = [["Title"], [], [None, "Name", "VALUE"], [None, 5, 1.234], [], [None, "de", "2,5"]]
    assert read(tmp_path, workbook(tmp_path, notes=[["hello"]], data=rows)) == (
        ["5", "de"],
        [1.234, 2.5],
    )
    with pytest.raises(ValueError, match=r"sheet 'a'.*sheet 'b'"):
        read(tmp_path, workbook(tmp_path, a=rows, b=rows))
    rows.append([None, "date", datetime.date(2024, 5, 1)])
    with pytest.raises(ValueError, match=r"sheet 'a', cell C7.*not a number"):
        read(tmp_path, workbook(tmp_path, a=rows))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("name,value\na,1.234", [1.234]),
        ("name;value\na;1,234", [1.234]),
        ("name;value\na;1.234\nb;0.5", [1.234, 0.5]),
        ("name\tvalue\na\t1,234\nb\t0,5", [1.234, 0.5]),
        ("name;value\na;1.234\nb;1.234.567", [1234, 1234567]),
    ],
)
def test_other_cells_settle_the_decimal_mark(tmp_path, content, expected):
    assert read(tmp_path, content)[1] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name;value\na;1.234", "cell B2.*could be 1.234 or 1234"),
        ("name\tvalue\na\t1,234", "cell B2.*could be"),
        ("name;value\na;0,5\nb;1.234", "cell B3.*could be"),
        ("name,value\na,1,5", "cell C2 lies beyond"),
        ("name,value\na,1\n\nb,#DIV/0!", "cell B4.*not a number"),
        ("name,value\na,10²", "cell B2.*not a number"),
        ("name,value\na,", "cell B2.*not a finite number"),
        ("name,value\n,1", "cell A2.*is empty"),
        ("name,value,Value\na,1,2", "B1 and C1"),
        ('name,value,note\na,1,"oops\nb,2,\n', "line 2: a quote is never closed"),
        ("name;cost\na;1", "'name', 'cost'.*lacks value"),
        ("name,value\n", "no rows"),
        ("", "is empty"),
        ("name,value\n粒子群,1".encode("gbk"), "cell A2.*code page"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
    ],
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_matlab_spellings_of_missing_and_infinite(tmp_path):
    values = read(tmp_path, "name,value\na,NaN\nb,-Inf\nc,\nd,Inf", finite=False)[1]
    np.testing.assert_array_equal(values, [np.nan, -np.inf, np.nan, np.inf])


def test_large_files_are_refused_packed_or_not(tmp_path, monkeypatch):
    monkeypatch.setattr(table_files, "MAX_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "packed", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", "0" * 2000)
    for content in (PLAIN * 100, (tmp_path / "packed").read_bytes()):
        with pytest.raises(ValueError, match="the limit for a table"):
            read(tmp_path, content)


@given(st.floats(allow_nan=False), st.sampled_from(".,"))
def test_every_float_is_read_exactly(value, mark):
    assert possible_numbers(repr(value).replace(".", mark))[mark] == value


@given(st.text("=+-@' \tae\u0301"))
def test_escaping_is_safe_and_reversible(text):
    assert not escape_formula(text).startswith(("=", "+", "-", "@", "\t", " "))
    assert unescape_formula(escape_formula(text)) == text
