"""The docs' examples run, and what they point to exists."""

import re
import shlex
from pathlib import Path

import pytest

from napari_ccmf import cli
from napari_ccmf.io.files import write_volume
from napari_ccmf.samples import abdomen_phantom
from napari_ccmf.study.options import OPTIONS

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: path.read_text("utf-8") for name, path in PAGES.items()}


def blocks(page):
    return re.findall(r"(?ms)^```(python|sh|csv)\n(.*?)^```", TEXTS[page])


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
def test_examples_run(page, tmp_path, monkeypatch):
    """A page's Python shares its names. Its commands find the phantom under the names they use."""
    monkeypatch.chdir(tmp_path)
    sample, names, ran = abdomen_phantom(), {}, 0
    write_volume(Path("scan.nii.gz"), sample.image)
    write_volume(Path("seeds.nii.gz"), sample.image.with_data(sample.seeds * (sample.seeds < 3)))
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page, "exec"), names)
            ran += 1
        elif language == "csv":
            Path("cases.csv").write_text(text)
        for line in text.replace("\\\n", "").splitlines():
            if line.startswith("napari-ccmf "):
                assert cli.main(shlex.split(line, comments=True)[1:]) == 0, line
                ran += 1
    assert ran, "the page has code, and none of it ran"


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', TEXTS[page]):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_test_that_the_limits_name_exists():
    code = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    named = re.findall(r"`(test_\w+)`", TEXTS["limits.md"])
    assert len(named) >= 20
    assert [name for name in named if f"def {name}(" not in code] == []


def test_every_option_is_in_the_reference():
    flags = [f"`--{name.replace('_', '-')}" for name in OPTIONS]
    assert [flag for flag in flags if flag not in TEXTS["command-line.md"]] == []
