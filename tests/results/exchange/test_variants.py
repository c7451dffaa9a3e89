"""Every reader gives one result however a file is saved, and refuses damage in its own words."""

import random
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.io

from jaxopt_meta.results.exchange import export_record
from jaxopt_meta.results.loading import load
from jaxopt_meta.results.results import Results

MATRIX = np.sort(np.random.default_rng(0).lognormal(1, 3, (14, 4)), axis=0)[::-1]
TABLES = {
    "matrix": "\n".join(",".join(f"{error:.5e}" for error in row) for row in MATRIX),
    "pairs": "Function,Évo,PSO\nF1,1.25 ± 0.5,2.5e-09 ± 1.5e-10\nF2,1234.5 ± 12,0 ± 0",
    "two rows": "Function,Évo,,PSO,\n,Mean,Std,Mean,Std\nF1,1.25,0.5,2,1.5\nF2,1234.5,12,0,0",
    "statistics": "Function,,Évo,PSO\nF1,Mean,1.25,2\n,Std,0.5,1.5\nF2,Mean,1234.5,0\n,Std,12,0",
    "runs": "Function,Run,Évo,PSO\nF1,1,1.25,2\nF1,2,0.5,1.5\nF2,1,1234.5,0\nF2,2,12,0",
    "long": "algorithm,func_id,dims,mean,std\nÉvo,1,10,1.25,0.5\nPSO,1,10,1234.5,12",
}
TRIALS = 20
OPTIONS = {"suite": "cec2017", "dim": 10, "measure": "error"}
VARIANTS = {
    "utf-16 with tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    "tabs, decimal commas": lambda text: text.replace(",", "\t").replace(".", ",").encode(),
    "quoted": lambda text: re.sub(
        "[^,\n]+", lambda c: f'"{c[0].replace(".", ",")}"', text
    ).encode(),
    "titles": lambda text: f"Table 3: errors, 51 runs\nYear,2024\n\n{text}\n# By us".encode(),
    "blank rows": lambda text: f"\n,,\n{text}\n".replace("\n", ",\n\n").encode(),
    "a row of dashes": lambda text: text.replace("\n", "\n,-,-\n", 1).encode(),
    "blank column": lambda text: re.sub("(?m)^", ",", text).encode(),
}


def read(folder, content):
    (folder / "A_5_10.csv").write_bytes(content)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*read as Windows-1252")
        results = load(folder / "A_5_10.csv", **OPTIONS)
    return results.summary()


@pytest.mark.slow
@pytest.mark.parametrize("table", TABLES)
def test_variants_read_alike(tmp_path, table):
    expected = read(tmp_path, TABLES[table].encode())
    for name, variant in VARIANTS.items():
        pd.testing.assert_frame_equal(read(tmp_path, variant(TABLES[table])), expected, obj=name)


def test_spaces_between_decimal_commas(tmp_path):
    text = TABLES["matrix"].replace(",", "  ").replace(".", ",")
    assert read(tmp_path, text.encode())["best"].tolist() == [pytest.approx(MATRIX.min(), 1e-5)]


def damaged(content, chance):
    content = bytearray(content)
    pieces = [b"", b",", b"\n", b'"', b"-", b"9" * 25, b"e999", b"nan", b"\0", b"\xff", b" ", b"0"]
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(content) + 1)
        other = chance.randrange(len(content) + 1)
        piece = chance.choice([*pieces, content[other : other + 20], chance.randbytes(1)])
        content[at : at + chance.choice([0, 1, 1, len(piece), 8, 10_000])] = piece
    return bytes(content)


def specimen(folder, kind):
    """The path to load, and the files to damage."""
    if kind in TABLES:
        (folder / "A_5_10.csv").write_text(TABLES[kind], "utf-8")
    elif kind.startswith("mat"):
        scipy.io.savemat(folder / "A_5_10.mat", {"a": MATRIX}, do_compression=kind != "mat")
    else:
        curves = pd.DataFrame(
            {"evaluations": [1, 9] * 2, "run": [0, 0, 1, 1], "error": [4, 2, 3, 1]}
        )
        curves = curves.assign(algorithm="A", problem="bbob/F1", dim=2, best=curves["error"] + 7)
        Results(curves[1::2], curves=curves).export(folder, kind.split()[0])
        if "ours" not in kind:
            (folder / export_record.NAME).unlink()
        return folder, sorted(path for path in folder.rglob("*") if path.is_file())
    return next(folder.iterdir()), list(folder.iterdir())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", [*TABLES, "mat", "mat packed", "ioh", "coco", "ioh ours"])
def test_damaged_files_load_or_are_refused_by_name(tmp_path, kind):
    chance, (source, files), refusals = random.Random(kind), specimen(tmp_path, kind), []
    for _ in range(TRIALS):
        file = chance.choice(files)
        whole = file.read_bytes()
        file.write_bytes(content := damaged(whole, chance))
        try:
            repr(load(source, **OPTIONS))
        except ValueError as error:
            refusals.append((str(error), content))
        file.write_bytes(whole)
    assert refusals
    assert [each for each in refusals if str(tmp_path) not in each[0] or len(each[0]) > 700] == []
