"""A file's own pixel size counts, and never its neighbour's."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_ccmf.io.files import read_volume

pytestmark = pytest.mark.usefixtures("scratch")
PLANE = np.arange(48, dtype=np.uint8).reshape(6, 8)


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
@pytest.mark.parametrize(
    ("dpi", "spacing", "unit"),
    [((50_800, 25_400), (1, 0.5), "µm"), ((300, 300), (1, 1), None)],
)
def test_a_pictures_resolution_counts_unless_it_is_a_printers(name, dpi, spacing, unit):
    Image.fromarray(PLANE).save(name, dpi=dpi)
    volume = read_volume(Path(name))
    assert (volume.spacing, volume.unit) == (pytest.approx(spacing, rel=1e-3), unit)


def test_slices_with_different_pixel_sizes_are_no_stack():
    Path("slices").mkdir()
    for z, dots in enumerate((2, 2, 4)):
        style = {"imagej": True, "resolution": (dots, dots), "metadata": {"unit": "um"}}
        tifffile.imwrite(f"slices/{z}.tif", PLANE, **style)
    with pytest.raises(ValueError, match="2.tif has pixels of 0.25 µm"):
        np.asarray(read_volume(Path("slices")).data)


def test_an_ome_file_that_has_left_its_set_keeps_its_own_pixel_size():
    image = (
        '<Image ID="Image:{0}" Name="well {0}"><Pixels ID="Pixels:{0}" DimensionOrder="XYCZT" '
        'Type="uint8" SizeX="8" SizeY="6" SizeZ="1" SizeC="1" SizeT="1" PhysicalSizeX="{0}" '
        'PhysicalSizeY="{0}"><Channel ID="Channel:{0}:0" SamplesPerPixel="1"/><TiffData IFD="0" '
        'PlaneCount="1"><UUID FileName="{0}.ome.tif">urn:uuid:{0}</UUID></TiffData>'
        "</Pixels></Image>"
    )
    head = '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:3">'
    xml = f"{head}{image.format(2)}{image.format(3)}</OME>"
    tifffile.imwrite("3.ome.tif", PLANE, description=xml, metadata=None)
    assert read_volume(Path("3.ome.tif")).spacing == (3, 3)
