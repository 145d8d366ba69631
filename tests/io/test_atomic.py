import pytest

from napari_ccmf.io.atomic import atomic_write


def write(path, text, *, overwrite, meanwhile=lambda: None):
    with atomic_write(path, overwrite=overwrite) as draft:
        draft.write_text(text)
        meanwhile()


def test_a_file_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(FileExistsError):
        write(path, "new", overwrite=False)
    assert path.read_text() == "old"
    write(path, "new", overwrite=True)
    assert path.read_text() == "new"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(ZeroDivisionError):
        write(path, "half", overwrite=True, meanwhile=lambda: 1 / 0)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_that_appears_during_the_write_is_kept(tmp_path):
    path = tmp_path / "a.txt"
    with pytest.raises(FileExistsError):
        write(path, "ours", overwrite=False, meanwhile=lambda: path.write_text("theirs"))
    assert path.read_text() == "theirs"
