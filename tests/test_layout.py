"""The rules of docs/architecture.md that the import linter cannot check."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES, TESTS = (sorted((ROOT / folder).rglob("*.py")) for folder in ("src", "tests"))


def test_no_folder_has_more_than_fifteen_files():
    sizes = Counter(path.parent for path in SOURCES + TESTS)
    assert {folder: size for folder, size in sizes.items() if size > 15} == {}


def test_no_two_classes_share_a_name():
    nodes = (node for path in SOURCES + TESTS for node in ast.walk(ast.parse(path.read_bytes())))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_tests_mirror_the_source():
    folders = {p.parent.relative_to(ROOT / "tests") for p in TESTS if p.name.startswith("test_")}
    homes = ROOT / "src", ROOT / "src/napari_ccmf"
    assert [f for f in folders if not any((home / f).is_dir() for home in homes)] == []
