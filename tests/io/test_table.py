import csv

from napari_ccmf.io.table import write_table


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    risky = ["=A1", " +1", "-x", "@me", "007", "1e5", "3-4", "SEPT2", "1 Mar", "TRUE", "12%"]
    plain = ["liver", "3D scan", "p001", "marrow 2", "a;=b"]
    write_table(tmp_path / "a.csv", [{"name": n, "n": -1} for n in risky + plain], overwrite=False)
    text = (tmp_path / "a.csv").read_text("utf-8-sig")
    expected = [[f"'{name}", "-1"] for name in risky] + [[name, "-1"] for name in plain]
    assert list(csv.reader(text.splitlines()))[1:] == expected
    assert '"a;=b"' in text
