import os
from pathlib import Path

import pytest

from napari_ccmf.core.atomic import atomic_write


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


posix = pytest.mark.skipif(os.name != "posix", reason="Windows has no modes")


def mode(path):
    return path.stat().st_mode & 0o777


@posix
@pytest.mark.parametrize("before", [0o600, 0o664, 0o440])
def test_overwriting_keeps_a_files_permissions_and_not_its_date(tmp_path, before):
    (path := tmp_path / "a.txt").touch()
    path.chmod(before)
    os.utime(path, (0, 0))
    with atomic_write(path, overwrite=True) as draft:
        draft.write_text("new")
        assert mode(draft.parent) == 0o700
    assert mode(path) == before
    assert path.stat().st_mtime > 0


@posix
def test_overwriting_keeps_the_permissions_of_a_folder_and_of_what_is_in_it(tmp_path):
    (path := tmp_path / "a.zarr").mkdir()
    (path / ".zgroup").touch(0o600)
    path.chmod(0o710)
    with atomic_write(path, overwrite=True) as draft:
        (draft / "new").mkdir(parents=True)
        (draft / "new/0").touch()
        (draft / ".zgroup").touch()
    modes = [mode(path / name) for name in ("", "new", ".zgroup", "new/0")]
    assert modes == [0o710, 0o710, 0o600, 0o600]


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root sets any group")
@pytest.mark.parametrize(("may_change", "after"), [(True, 0o640), (False, 0o600)])
def test_a_groups_rights_go_to_no_other_group(tmp_path, monkeypatch, may_change, after):
    (path := tmp_path / "a.txt").touch()
    path.chmod(0o640)
    os.chown(path, -1, 4321)
    if not may_change:
        monkeypatch.setattr("os.chown", refuse)
    write(path, "new", overwrite=True)
    assert (path.stat().st_gid == 4321, mode(path)) == (may_change, after)


def test_a_file_that_a_virus_scanner_holds_for_a_moment_is_still_written(tmp_path, monkeypatch):
    refusals, replace = [PermissionError] * 2, Path.replace

    def held(draft, target):
        if refusals:
            raise refusals.pop()
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", held)
    with atomic_write(tmp_path / "a", overwrite=False) as draft:
        draft.write_text("new")
    assert ((tmp_path / "a").read_text(), refusals) == ("new", [])
