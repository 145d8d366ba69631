import csv
import io

import pytest

from napari_ccmf.io.table import write_table

FORMULAS = ["=A1", " +1", "-x", "@me", "a;=1+1;", "a\t=1+1", 'a;"=1+1";', "a\n=1+1", "a,=1+1,"]
NUMBERS_OR_DATES = ["007", "1e5", "3-4", "SEPT2", "1 Mar", "TRUE", "12%"]
PLAIN = ["liver", "3D scan", "p001", "marrow 2", "left; upper", "a=b"]


def cells(path, separator=","):
    """As a spreadsheet splits the file."""
    text = io.StringIO(path.read_text("utf-8-sig"))
    return list(csv.reader(text, delimiter=separator))


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("name", FORMULAS)
def test_names_stay_text_in_a_spreadsheet(tmp_path, name, separator):
    """Whichever separator its locale expects, and as a heading too."""
    write_table(tmp_path / "a.csv", [{"label": 2, "name": name, name: 5}], overwrite=False)
    found = [cell for row in cells(tmp_path / "a.csv", separator) for cell in row]
    assert [cell for cell in found if cell.lstrip().startswith(tuple("=+-@"))] == []
    assert cells(tmp_path / "a.csv")[1][1].replace("'", "") == name


def test_only_names_that_look_like_numbers_get_an_apostrophe(tmp_path):
    rows = [{"name": name, "mean": -1.5} for name in NUMBERS_OR_DATES + PLAIN]
    write_table(tmp_path / "a.csv", rows, overwrite=False)
    names, means = zip(*cells(tmp_path / "a.csv")[1:], strict=True)
    assert list(names) == [f"'{name}" for name in NUMBERS_OR_DATES] + PLAIN
    assert set(means) == {"-1.5"}
