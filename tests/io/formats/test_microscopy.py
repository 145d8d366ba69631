"""Microscopes' files, folders of slices and HDF5, as other libraries write them."""

import json
import struct
import sys
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
from PIL import Image
from pylibCZIrw import czi

from napari_ccmf.io.files import read_volume, series_in
from napari_ccmf.io.raw_image import ReadOptions
from napari_ccmf.io.volume import affine_from

DATA = np.arange(12 * 16 * 20, dtype=np.uint16).reshape(12, 16, 20)
pytestmark = pytest.mark.usefixtures("scratch")


def read(name, **options):
    return read_volume(Path(name), ReadOptions(**options))


@pytest.mark.parametrize("compression", ["tiff_lzw", "packbits", "tiff_adobe_deflate", "zstd"])
def test_compressed_tiff(compression):
    if compression == "zstd":  # which not every Pillow is built with
        tifffile.imwrite("a.tif", DATA[3], compression=compression)
    else:
        Image.fromarray(DATA[3]).save("a.tif", compression=compression)
    np.testing.assert_array_equal(read("a.tif").data, DATA[3])


@pytest.mark.parametrize("suffix", [".tif", ".png"])
def test_slices_stack_in_numeric_order_and_load_when_needed(suffix):
    Path("stack").mkdir()
    for z, plane in enumerate(DATA):
        Image.fromarray(plane).save(f"stack/cell3_{z}{suffix}")
    Image.fromarray(DATA[0, :5]).save("stack/overview.png")
    Path("stack/notes.txt").write_text("no slice")
    volume = read("stack")
    np.testing.assert_array_equal(volume.data, DATA)
    Path(f"stack/cell3_11{suffix}").write_bytes(b"cut")
    np.testing.assert_array_equal(volume.data[:11], DATA[:11])
    with pytest.raises(ValueError, match=f"cell3_11{suffix} is not a readable"):
        np.asarray(volume.data)


def test_the_numbers_in_slices_names_are_axes_and_a_gap_is_told():
    Path("stack").mkdir()
    for t, z in np.ndindex(3, 4):
        tifffile.imwrite(f"stack/z{z + (z == 3)}_t{t}.tif", DATA[4 * t + z])
    volume = read_volume(Path("stack"), notes=(notes := []))
    assert volume.axes == "TZYX"
    np.testing.assert_array_equal(volume.data, DATA.reshape(3, 4, 16, 20))
    assert "gaps" in notes[0]


@pytest.mark.parametrize("order", [(1, 2, 3), (3, 1, 2)])
def test_mrc_has_its_axis_order_voxel_size_and_origin(order):
    with mrcfile.new("a.mrc", DATA.T.transpose(np.subtract(order, 1)).T.copy()) as file:
        header = file.header
        header.mapc, header.mapr, header.maps = order
        (header.mz, header.my, header.mx), header.origin = DATA.shape, (1, 2, 3)
        file.voxel_size = 5, 6, 7
    volume = read("a.mrc")
    np.testing.assert_array_equal(volume.data, DATA)
    np.testing.assert_allclose(volume.affine, affine_from((7, 6, 5), (3, 2, 1)), atol=1e-6)
    assert volume.unit == "Å"


def test_hdf5_as_ilastik_and_plantseg_write_it():
    tags = {"axes": [{"key": key, "resolution": 0} for key in "xyzc"]}
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("exported_data", data=np.stack([DATA.T, 0 * DATA.T], -1))
        file["exported_data"].attrs["axistags"] = json.dumps(tags)
        file.create_dataset("volume/raw", data=DATA, compression="gzip")
        file["volume/raw"].attrs["element_size_um"] = 2, 0.5, 0.25
    with pytest.raises(ValueError, match=r"exported_data.*volume/raw.*--series"):
        read("a.h5")
    for volume in (read("a.h5/volume/raw"), read("a.h5", series="/volume/raw")):
        assert (volume.spacing, volume.unit) == ((2, 0.5, 0.25), "µm")
        np.testing.assert_array_equal(volume.data, DATA)
    assert (read("a.h5/exported_data").axes, read("a.h5/exported_data").unit) == ("ZYXC", None)
    np.testing.assert_array_equal(read("a.h5/exported_data/channel=0").data, DATA)


def save_czi(path):
    with czi.create_czi(path) as file:
        for scene, channel, z in np.ndindex(2, 2, 3):
            plane, place = DATA[6 * scene + 3 * channel + z, ..., None], (100 * scene, 0)
            file.write(plane, place, {"C": channel, "Z": z}, scene=scene)
        file.write_metadata(scale_x=0.25e-6, scale_y=0.5e-6, scale_z=2e-6)


def test_czi_has_its_scenes_channels_and_voxel_size():
    save_czi("a.czi")
    volume = read("a.czi", series="scene 1")
    assert (volume.axes, volume.unit) == ("ZYXC", "µm")
    assert volume.spacing == pytest.approx((2, 0.5, 0.25))
    np.testing.assert_array_equal(volume.data, np.stack([DATA[6:9], DATA[9:]], -1))


def save_lif(path):
    """No library writes it, so this follows the layout that liffile and readlif describe."""
    sizes = zip((1, 2, 3), DATA.shape[::-1], (0.25, 0.5, 2), DATA.strides[::-1], strict=True)
    axes = "".join(
        f'<DimensionDescription DimID="{k}" NumberOfElements="{n}" Origin="0" Unit="m" '
        f'Length="{(n - 1) * size * 1e-6}" BytesInc="{stride}" BitInc="0"/>'
        for k, n, size, stride in sizes
    )
    channel = 'DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="65535" BytesInc="0"'
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="a"><Children><Element Name="cell">'
        f'<Data><Image><ImageDescription><Channels><ChannelDescription {channel} BitInc="0" '
        'LUTName="Gray" IsLUTInverted="0" Unit="" NameOfMeasuredQuantity=""/></Channels>'
        f"<Dimensions>{axes}</Dimensions></ImageDescription></Image>"
        f'</Data><Memory Size="{DATA.nbytes}" MemoryBlockID="MemBlock_1"/></Element></Children>'
        "</Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 34, 0x2A, DATA.nbytes, 0x2A, 10)
    Path(path).write_bytes(head + block + "MemBlock_1".encode("utf-16-le") + DATA.tobytes())


def test_lif_has_its_names_and_voxel_size():
    save_lif("a.lif")
    assert series_in(Path("a.lif")) == ["cell"]
    assert read("a.lif").spacing == pytest.approx((2, 0.5, 0.25))
    np.testing.assert_array_equal(read("a.lif").data, DATA)


@pytest.mark.parametrize(
    ("name", "module"), [("a.czi", "pylibCZIrw.czi"), ("a.nd2", "nd2"), ("a.lif", "liffile")]
)
def test_a_missing_library_names_the_install_command(monkeypatch, name, module):
    Path(name).write_bytes(b"anything")
    with pytest.raises(ValueError, match=f"{name} is not a readable"):
        read(name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=r'pip install "napari-ccmf\[microscopy\]"'):
        read(name)


def test_a_cut_file_is_refused_or_whole():
    save_czi("a.czi")
    save_lif("a.lif")
    mrcfile.write("a.mrc", DATA)
    with h5py.File("a.h5", "w") as file:
        file["raw"] = DATA
    for path in sorted(Path().iterdir()):
        whole, raw = read(path, series="0").data, path.read_bytes()
        for length in np.linspace(0, len(raw) - 1, 25).astype(int):
            path.write_bytes(raw[:length])
            try:
                data, message = read(path, series="0").data, path.name
            except ValueError as error:
                data, message = whole, str(error)
            assert path.name in message
            assert np.array_equal(data, whole), (path, length)


@pytest.mark.parametrize("pattern", ["z{}.tif", "well-3_{}um.bmp"])
@pytest.mark.parametrize("start", [0, -1])
def test_slices_that_are_named_by_position_stack_in_that_order(pattern, start):
    Path("stack").mkdir()
    for z, plane in enumerate(data := (DATA // 16).astype(np.uint8)):
        Image.fromarray(plane).save(Path("stack", pattern.format(start + z / 4)))
    np.testing.assert_array_equal(read("stack").data, data)


def test_pages_that_were_saved_one_by_one_are_a_stack():
    for plane in DATA:
        tifffile.imwrite("a.btf", plane, append=True, bigtiff=True)
    np.testing.assert_array_equal(read("a.btf").data, DATA)
    np.testing.assert_array_equal(read("a.btf", series="3").data, DATA[3])


def test_three_slices_that_tifffile_took_for_colours_get_a_warning():
    tifffile.imwrite("a.tif", DATA[:3], photometric="rgb", planarconfig="separate")
    assert read_volume(Path("a.tif"), notes=(notes := [])).axes == "YXS"
    assert "--axes" in notes[0]
    np.testing.assert_array_equal(read("a.tif", axes="ZYX").data, DATA[:3])


def test_an_animated_png_is_not_taken_for_its_first_frame():
    first, *rest = map(Image.fromarray, (DATA // 16).astype(np.uint8))
    first.save("a.png", save_all=True, append_images=rest)
    with pytest.raises(ValueError, match="animation of 12 frames"):
        read("a.png")
