"""The sketch of one slice, with the compiled kernels and without."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scenes import blob, overlap, touching_pair

from napari_ccmf.core import kernels
from napari_ccmf.segmentation.cache import ObjectCache
from napari_ccmf.segmentation.inputs.image import make_scene
from napari_ccmf.segmentation.inputs.prompts import add_prompts
from napari_ccmf.segmentation.progress import Progress
from napari_ccmf.segmentation.sketch import Sketcher


def sketch(case, plane, mask=None, **prompts):
    scene = make_scene(case.image, spacing=case.spacing, mask=mask)
    scene = add_prompts(scene, **{"seeds": case.seeds} | prompts)
    return Sketcher(ObjectCache()).labels(scene, plane, 0.5, Progress(None))


def plane_of(case, axis=0):
    sides = [slice(0, n) for n in case.seeds.shape]
    if len(sides) == 3:
        sides[axis] = slice(sides[axis].stop // 2 + 3, sides[axis].stop // 2 + 4)
    return tuple(sides)


@pytest.fixture(params=[True, False], ids=["compiled", "in numpy"])
def _either_way(request, monkeypatch):
    monkeypatch.setattr(kernels.kernels_ready, "is_set", lambda: request.param)


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize(
    ("case", "axis"),
    [
        (blob((300, 320), 110), 0),
        (touching_pair(), 0),
        *((blob((40, 110, 120), 45, spacing=(3.0, 1, 1)), axis) for axis in range(3)),
    ],
)
def test_a_sketch_is_close_to_the_result(case, axis):
    plane = plane_of(case, axis)
    drawn, result = sketch(case, plane), case.segment()
    assert min(overlap(drawn == k, result.labels[plane] == k) for k in result.objects) > 0.96


@pytest.mark.usefixtures("_either_way")
def test_a_sketch_obeys_strokes_boxes_and_the_mask():
    case, columns = blob(), np.indices((48, 56))[1]
    case.seeds[15, 28] = 1
    drawn = sketch(case, plane_of(case), columns != 20, boxes={2: ((5, 5), (44, 36))})
    assert drawn[24, 28] == 2
    assert not np.any([drawn[15, 28], drawn[:, 20].any(), drawn[:, 37:].any()])


def test_a_sketch_compiles_nothing(tmp_path):
    script = (
        "import test_sketch as t; case = t.blob((30, 40, 40), 12);"
        "assert t.sketch(case, t.plane_of(case)).any()"
    )
    here = Path(__file__).parent
    paths = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(here.parent)}
    subprocess.run([sys.executable, "-c", script], cwd=here, env=os.environ | paths, check=True)
    assert not list(tmp_path.rglob("*.nbi"))
