"""The records of the formats agree with their modules, and with napari's manifest."""

import subprocess
import sys
from fnmatch import fnmatch
from importlib.resources import files

import numpy as np
import pytest
import tifffile
from npe2 import PluginManifest

from napari_ccmf.io.formats import FORMATS
from napari_ccmf.io.mesh import SUFFIXES as MESHES

CONTRIBUTIONS = PluginManifest.from_file(files("napari_ccmf") / "napari.yaml").contributions


def assert_agree(patterns, suffixes):
    assert [s for s in suffixes if not any(fnmatch(f"a{s}", p) for p in patterns)] == []
    assert [pattern for pattern in patterns if pattern[1:] not in suffixes] == []


def test_the_manifest_offers_every_format_that_is_read_and_no_other():
    (reader,) = CONTRIBUTIONS.readers
    suffixes = [suffix for kind in FORMATS for suffix in kind.read]
    assert_agree(reader.filename_patterns, [*suffixes, "DICOMDIR"])


@pytest.mark.parametrize("layer", ["labels", "image", "surface"])
def test_the_manifest_offers_every_format_that_keeps_geometry_and_no_other(layer):
    kinds = [k for k in FORMATS if k.holds_spacing and (k.holds_fractions or layer == "labels")]
    expected = MESHES if layer == "surface" else [s for kind in kinds for s in kind.written]
    writers = [writer for writer in CONTRIBUTIONS.writers if writer.layer_types == [layer]]
    assert_agree([f"*{s}" for writer in writers for s in writer.filename_extensions], expected)


@pytest.mark.parametrize("kind", FORMATS, ids=lambda kind: kind.name)
def test_a_record_promises_only_what_there_is(kind):
    assert callable(kind.code.read)
    assert not kind.written or callable(kind.code.write)
    for_results = next(other for other in FORMATS if kind.for_results.endswith(other.written))
    assert for_results.holds_spacing
    assert for_results.holds_orientation >= kind.holds_orientation


@pytest.mark.parametrize(
    "opening",
    [
        "from napari_ccmf.cli import main; assert not main('segment a.tif b.tif -o c.tif'.split())",
        "from napari_ccmf.plugin.files.reader import get_reader as r; assert r('a.tif')('a.tif')",
    ],
    ids=["command", "napari"],
)
def test_opening_a_tiff_loads_no_other_formats_library(tmp_path, ball, opening):
    for name, data in zip("ab", ball(2), strict=False):
        tifffile.imwrite(tmp_path / f"{name}.tif", np.asarray(data))
    script = f"{opening}; import sys; print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    loaded = output.split()
    assert "tifffile" in loaded
    assert not {"SimpleITK", "nibabel", "trimesh", "distributed", "pydicom", "h5py"} & set(loaded)
