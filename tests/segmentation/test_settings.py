"""One definition of each setting serves `segment`, the command, studies and the widget."""

from inspect import signature
from pathlib import Path

import pytest
from scenes import blob

from napari_ccmf import segment
from napari_ccmf.core.settings import Setting
from napari_ccmf.document.settings import SessionSettings
from napari_ccmf.segmentation import settings
from napari_ccmf.study.case import Case
from napari_ccmf.study.options import OPTIONS

DEFINED = {
    one.name: one
    for name, one in vars(settings).items()
    if isinstance(one, Setting) and name != "SOLVER_TOL"
}


@pytest.mark.parametrize("name", DEFINED)
def test_the_default_is_the_same_everywhere(name):
    default = DEFINED[name].default
    assert Case.of({"image": Path("a"), "seeds": Path("b")}).record[name] == default
    assert getattr(SessionSettings(), name, default) == default
    assert OPTIONS[name].help.endswith(f"(default: {default})")
    assert name == "level" or signature(segment).parameters[name].default == default


@pytest.mark.parametrize(
    ("name", "value", "cure"),
    [
        ("smoothness", 0, "more than 0, such as 1"),
        ("edge_strength", -1e-9, "0 or more, such as 1"),
        ("edge_strength", float("inf"), "0 or more"),
        ("tol", 1, "between 0 and 1, such as 0.01"),
        ("prior", "best", "one of 'learned', 'geodesic'"),
    ],
)
def test_segment_and_a_study_refuse_alike(name, value, cure):
    with pytest.raises(ValueError, match=f"{name} is .*{cure}"):
        blob().segment(**{name: value})
    with pytest.raises(ValueError, match=f"{name} is .*{cure}"):
        Case.of({"image": Path("a"), "seeds": Path("b"), name: value})
