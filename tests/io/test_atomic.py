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


def refuse(*_, **__):
    raise PermissionError(13, "Access is denied")


def test_a_folder_that_windows_protects_is_refused_at_once(tmp_path, monkeypatch):
    """There, `os.access` says yes, and `tempfile` would try other names without end."""
    tries = []
    monkeypatch.setattr("os.mkdir", lambda *_: refuse(tries.append(1)))
    with pytest.raises(PermissionError, match="read-only. Choose another"):
        write(tmp_path / "a.txt", "new", overwrite=False)
    assert len(tries) == 1


def test_a_draft_has_the_permissions_of_any_other_folder(tmp_path):
    """Windows turns a private mode into an ACL, which a file keeps when it is renamed."""
    (tmp_path / "usual").mkdir()
    with atomic_write(tmp_path / "a.txt", overwrite=False) as draft:
        draft.touch()
        assert draft.parent.stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_a_file_that_another_program_holds_is_refused_before_any_work(tmp_path, monkeypatch):
    (path := tmp_path / "a.txt").write_text("old")
    monkeypatch.setattr("os.replace", refuse)
    with pytest.raises(PermissionError, match="open in another program"):
        write(path, "new", overwrite=True, meanwhile=lambda: 1 / 0)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
