"""The docs' examples run, and what they point to exists."""

import doctest
import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import napari_ccmf
from napari_ccmf import Session, cli
from napari_ccmf.io.files import write_volume
from napari_ccmf.model.trained.model import Model
from napari_ccmf.plugin.workspace import Workspace
from napari_ccmf.samples import abdomen_phantom
from napari_ccmf.segmentation.results.result import Result
from napari_ccmf.study.options import OPTIONS
from napari_ccmf.tracking.track import Tracks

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


def public_names():
    """Each with the class whose example it goes on from, if it is a method."""
    yield from (pytest.param(getattr(napari_ccmf, k), None, id=k) for k in napari_ccmf.__all__)
    for owner in (Session, Result, Model, Tracks):
        for name, member in inspect.getmembers(owner, inspect.isfunction):
            if not name.startswith("_") and not hasattr(Workspace, name):
                yield pytest.param(member, owner, id=member.__qualname__)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("member", "owner"), list(public_names()))
def test_each_public_name_has_a_full_docstring_whose_example_runs(member, owner, scratch):
    text = inspect.getdoc(member)
    if inspect.isfunction(member):
        signature = inspect.signature(member)
        described = text.partition("Parameters\n---")[2].partition("Examples\n---")[0]
        assert set(signature.parameters) - {"self"} <= set(re.findall(r"\w+", described))
        assert ("Returns\n---" in text) == (signature.return_annotation is not None)
    assert ">>>" in text.partition("Examples\n---")[2]
    model = napari_ccmf.load_model(ROOT / "tests/model/trained/version-1.ccmf-model")
    names = {k: getattr(napari_ccmf, k) for k in napari_ccmf.__all__} | {"np": np, "model": model}
    text = f"{inspect.getdoc(owner)}\n\n{text}" if owner else text
    example = doctest.DocTestParser().get_doctest(text, names, member.__name__, None, 0)
    assert not doctest.DocTestRunner().run(example).failed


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


def test_the_site_builds_and_its_reference_has_every_public_name(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "reference/index.html").read_text("utf-8")
    listed = set(re.findall(r'<h[23] id="[\w.]*?(\w+)"', page))
    assert {member.values[0].__name__ for member in public_names()} <= listed
    assert "Grow a few clicks" in page
