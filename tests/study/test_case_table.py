import re
from contextlib import nullcontext

import pytest
from fuzzing import capped, words
from hypothesis import given
from hypothesis import strategies as st

from napari_ccmf.study.case_table import read_case_table
from napari_ccmf.study.options import OPTIONS

PLAIN = "name,image,seeds,smoothness,spacing,certify\nZoë,scans/a.nii,s.nii,1.5,2.5 1 1,yes\n"
GERMAN = (
    "Name;Image;Seeds;Smoothness;Spacing;Certify\r\nZoë;scans\\A.NII;s.nii;1,5;2,5 1 1;WAHR\r\n"
)


@pytest.fixture
def read(tmp_path):
    (tmp_path / "scans").mkdir()
    (tmp_path / "scans/a.nii").touch()

    def read(text, encoding="utf-8", **defaults):
        (tmp_path / "cases.csv").write_bytes(text.encode(encoding))
        return read_case_table(tmp_path / "cases.csv", defaults)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        GERMAN,
        "sep=;\nLiver study, 2026;;\n;;\n" + GERMAN.replace("\r\n", ";\r\n\r\n"),
        PLAIN.replace("Zoë", "Zoë\0\0"),
        PLAIN.replace(",", "\t").replace("\n", "\r"),
        PLAIN.replace(",", ", ").replace("1.5", '"1,5"'),
    ],
)
def test_a_spreadsheets_table_reads_like_a_plain_one(read, tmp_path, text, encoding):
    with pytest.warns(UserWarning, match="1252") if encoding == "cp1252" else nullcontext():
        (entry,) = read(text, encoding)
    assert (entry.name, entry.case.image) == ("Zoë", tmp_path / "scans/a.nii")
    assert (entry.case.settings.smoothness, entry.case.settings.certify) == (1.5, True)
    assert entry.case.options.spacing == (2.5, 1, 1)


def test_a_folders_name_is_one_that_the_system_can_spell(read, monkeypatch):
    assert read(PLAIN)[0].folder == "Zoë"
    monkeypatch.setattr("sys.getfilesystemencoding", lambda: "ascii")
    assert [(row.name, row.folder) for row in read(PLAIN)] == [("Zoë", "Zo_")]


def test_a_cell_overrides_a_flag(read):
    entries = read("image,seeds,Edge strength\na,b,3\na,b,\n", edge_strength=2)
    assert [entry.case.settings.edge_strength for entry in entries] == [3, 2]


def test_folders_are_distinct_and_stay_inside_the_output(read):
    entries = read("name,image,seeds\n../x,a,b\nA,a,b\na,a,b\n,a,p1/seeds.nii.gz\n")
    assert [entry.folder for entry in entries] == ["_x", "A", "a-2", "p1_seeds"]


def test_a_bare_decimal_comma_fails_its_row_alone(read):
    bad, good = read("image,seeds,smoothness\na,b,1,5\na,b,2\n")
    assert "Line 2: '5' is in no column" in bad.case
    assert good.case.settings.smoothness == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "no header"), ("a,b\n", "no header"), ("image\n", "no cases"), ("image,IMAGE", "two")],
)
def test_a_table_that_cannot_be_read_says_why(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


COLUMNS = st.lists(st.sampled_from(["name", "seeds", "other", "", *OPTIONS]), max_size=5)
CELLS = words() | st.sampled_from(["a.nii", "~nobody/a", "2=1,2:3,4", "2=Liver", "..", "/"])


@pytest.mark.filterwarnings("ignore:The table is not Unicode")
@given(
    COLUMNS,
    st.lists(st.lists(CELLS, max_size=7), max_size=3),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    st.binary(max_size=3),
)
def test_any_table_gives_cases_or_a_clear_error(scratch, columns, rows, separator, encoding, tail):
    text = "\r\n".join(separator.join(row) for row in [["image", *columns], *rows])
    (scratch / "cases.csv").write_bytes(text.encode(encoding, "replace") + tail)
    with capped(naming="cases.csv"):
        for row in read_case_table(scratch / "cases.csv", {}):
            assert row.folder_in(scratch).parent == scratch
            assert not isinstance(row.case, str) or re.match(r"Line \d+: .*\.$", row.case, re.S)


@pytest.mark.parametrize("text", ["2026-03-01", "1/3/2026", "10 a.m.", "3.5"])
def test_a_column_start_that_names_no_file_is_the_users_own(tmp_path, text):
    (path := tmp_path / "cases.csv").write_text(f"image,seeds,Start\na.nii,b.nii,{text}\n")
    (row,) = read_case_table(path, {})
    assert (row.case.start, row.extra) == (None, {"Start": text})


@pytest.mark.parametrize("text", ["masks/A.NII.gz", "slices"])
def test_a_start_needs_no_seeds_and_names_its_case(tmp_path, text):
    (tmp_path / "slices").mkdir()
    (path := tmp_path / "cases.csv").write_text(f"image,start\na.nii,{text}\n")
    (row,) = read_case_table(path, {})
    assert (row.case.start, row.extra) == (tmp_path / text, {})
    assert row.name in ("masks_A", "slices")
