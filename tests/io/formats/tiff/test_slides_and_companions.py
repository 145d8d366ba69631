"""Slides, and TIFF files whose metadata lie elsewhere or are broken."""

import pickle
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_ccmf.io.files import files_read, read_volume, series_in

RGB = np.random.default_rng(0).integers(0, 255, (64, 96, 3), np.uint8)
STACK = RGB.transpose(2, 0, 1)
APERIO = "Aperio Image Library v12\r\n96x64 RAW|AppMag = 20|MPP = 0.4990"
PHILIPS = "<DataObject><Attribute>{}</Attribute></DataObject>".format(
    "".join(
        '<DataObject ObjectType="PixelDataRepresentation"><Attribute Name="DICOM_PIXEL_SPACING">'
        f"&quot;{y}&quot; &quot;{x}&quot;</Attribute></DataObject>"
        for y, x in [("0.00025", "5e-4"), ("5e-4", "0.001")]
    )
)
LEICA = (
    '<scn xmlns="a"><collection><image name="slide"><pixels>'
    '<dimension r="0" ifd="0" sizeX="96" sizeY="64"/></pixels>'
    '<view sizeX="48000" sizeY="16000"/></image></collection></scn>'
)
pytestmark = pytest.mark.usefixtures("scratch")


def save_slide(name):
    with tifffile.TiffWriter(name) as file:
        plain = {"description": APERIO, "metadata": None}
        file.write(RGB, tile=(32, 32), compression="zlib", **plain)
        file.write(RGB[::8, ::8], **plain)
        file.write(RGB[::2, ::2], tile=(32, 32), **plain)
        file.write(RGB[:9, :9], subfiletype=1, **plain)
    return Path(name)


@pytest.mark.parametrize("name", ["a.svs", "a.tif"])
def test_a_slide_opens_with_its_pixel_size_and_its_small_pictures_by_name(name):
    volume = read_volume(path := save_slide(name), notes=(notes := []))
    assert (series_in(path), volume.spacing, volume.unit) == (["Baseline"], (0.499, 0.499), "µm")
    np.testing.assert_array_equal(volume.data, RGB)
    assert "also holds Thumbnail, Label" in notes[0]
    assert read_volume(path / "Thumbnail").unit is None
    np.testing.assert_array_equal(read_volume(path / "Label").data, RGB[:9, :9])


def test_a_large_slide_is_lazy_keeps_its_levels_and_can_go_to_a_worker(monkeypatch):
    monkeypatch.setattr("napari_ccmf.io.formats.tiff._LAZY_FROM", 1000)
    monkeypatch.setattr("napari_ccmf.io.read_errors.free_memory", lambda: 1000)
    volume = read_volume(save_slide("a.svs"))
    np.testing.assert_array_equal(volume.data[20:40, 50:], RGB[20:40, 50:])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(volume.coarser[0])), RGB[::2, ::2])


@pytest.mark.parametrize(
    ("name", "tags", "spacing"),
    [
        ("a.tif", {"description": PHILIPS, "software": "Philips DP v1.0"}, (0.25, 0.5)),
        ("a.scn", {"description": LEICA}, (0.25, 0.5)),
        ("a.bif", {"extratags": [(700, "B", None, b'<iScan ScanRes="0.25"/>')]}, (0.25, 0.25)),
        ("a.qptiff", {"resolution": (2e4, 4e4), "resolutionunit": "centimeter"}, (0.25, 0.5)),
    ],
)
def test_other_scanners_pixel_sizes(name, tags, spacing):
    with tifffile.TiffWriter(name) as file:
        file.write(RGB, tile=(32, 32), metadata=None, **tags)
        file.write(RGB[::2, ::2], tile=(32, 32), metadata=None)
    volume = read_volume(Path(name))
    assert (volume.spacing, volume.unit) == (pytest.approx(spacing), "µm")


def save_ome(**metadata):
    metadata = {"axes": "ZYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5} | metadata
    tifffile.imwrite("a.ome.tif", STACK, photometric="minisblack", metadata=metadata)
    return Path("a.ome.tif")


def test_a_companion_gives_the_axes_and_spacing_or_is_named():
    xml = tifffile.tiffcomment(path := save_ome(PhysicalSizeZ=2))
    Path("a.companion.ome").write_text(xml, "utf-8")
    tifffile.tiffcomment(path, '<OME><BinaryOnly MetadataFile="a.companion.ome" UUID="1"/></OME>')
    assert read_volume(path).spacing == (2, 0.5, 0.5)
    assert files_read(path, None) == [Path("a.companion.ome"), path]
    Path("a.companion.ome").unlink()
    np.testing.assert_array_equal(read_volume(path, notes=(notes := [])).data, STACK)
    assert "companion file a.companion.ome" in notes[0]


def test_the_planes_own_times_and_heights_stand_in_for_the_steps():
    assert read_volume(save_ome(axes="TYX", Plane={"DeltaT": [1, 31, 61]})).time_step == 30
    heights = {"PositionZ": [0, 3000, 6000], "PositionZUnit": ["nm"] * 3}
    assert read_volume(save_ome(Plane=heights)).spacing == (3, 0.5, 0.5)


def test_broken_ome_metadata_are_left_out_with_a_warning():
    tifffile.tiffcomment(path := save_ome(), '<OME><Image Name="a & b"></OME>')
    np.testing.assert_array_equal(read_volume(path, notes=(notes := [])).data, STACK)
    assert "without its OME metadata" in notes[0]


def test_a_broken_tag_that_the_pixels_do_not_need_is_left_out_with_a_warning():
    tifffile.imwrite(path := Path("a.tif"), RGB, extratags=[(700, "B", None, b"some text")])
    with tifffile.TiffFile(path) as file, path.open("r+b") as raw:
        raw.seek(file.pages.first.tags[700].offset + 8)
        raw.write(struct.pack("<I", 2**30))
    np.testing.assert_array_equal(read_volume(path, notes=(notes := [])).data, RGB)
    assert "without its tag 700" in notes[0]


@pytest.mark.parametrize("lazy_from", [1000, 2**28])
def test_a_tile_that_was_never_scanned_is_glass(monkeypatch, lazy_from):
    monkeypatch.setattr("napari_ccmf.io.formats.tiff._LAZY_FROM", lazy_from)
    tiles = iter([RGB[:32, :32], None, *[RGB[:32, :32]] * 4])
    style = {"shape": RGB.shape, "dtype": "u1", "tile": (32, 32), "metadata": None}
    tifffile.imwrite("a.svs", tiles, description=APERIO, photometric="rgb", **style)
    assert (np.asarray(read_volume(Path("a.svs")).data[:32, 32:64]) == 255).all()


@pytest.mark.parametrize("lazy_from", [1000, 2**28])
def test_aperios_jpeg_2000_in_ycbcr_has_its_true_colours(monkeypatch, lazy_from):
    monkeypatch.setattr("napari_ccmf.io.formats.tiff._LAZY_FROM", lazy_from)
    stored = np.array(Image.new("RGB", (32, 32), (180, 60, 140)).convert("YCbCr"))
    tiles = iter([imagecodecs.jpeg2k_encode(stored, codecformat="j2k", mct=False)] * 6)
    style = {"shape": RGB.shape, "dtype": "u1", "tile": (32, 32), "metadata": None}
    tifffile.imwrite("a.svs", tiles, description=APERIO, compression=33003, **style)
    colour = np.asarray(read_volume(Path("a.svs")).data[40:41, 40:41]).ravel().tolist()
    assert colour == pytest.approx([180, 60, 140], abs=3)


def test_a_leica_slide_opens_on_its_scan_at_its_place_and_not_on_its_overview():
    image = (
        '<image name="{}"><pixels><dimension r="0" ifd="{}" sizeX="96" sizeY="64"/></pixels>'
        '<view sizeX="{}" sizeY="{}" offsetX="{}" offsetY="{}"/></image>'
    )
    images = image.format("a", 0, 9600000, 6400000, 0, 0) + image.format(
        "b", 1, 48000, 32000, 7e5, 2e5
    )
    xml = f'<scn xmlns="a"><collection sizeX="9600000" sizeY="6400000">{images}</collection></scn>'
    with tifffile.TiffWriter("a.scn") as file:
        file.write(RGB[::-1], tile=(32, 32), metadata=None, description=xml)
        file.write(RGB, tile=(32, 32), metadata=None)
    volume = read_volume(Path("a.scn"))
    np.testing.assert_array_equal(volume.data, RGB)
    assert (volume.spacing, volume.affine[:2, 2].tolist()) == ((0.5, 0.5), [200, 700])
