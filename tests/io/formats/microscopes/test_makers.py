"""The odd but lawful files of the microscope makers, and those that claim too much."""

import struct
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from nd2.structures import NETimeLoopParams, TimeLoopParams
from pylibCZIrw import czi

from napari_ccmf.io.files import read_volume, series_in
from napari_ccmf.io.raw_image import ReadOptions

DATA = np.arange(1, 1 + 6 * 8 * 10, dtype=np.uint16).reshape(6, 8, 10)
pytestmark = pytest.mark.usefixtures("scratch")


def read(name, series=None):
    return read_volume(Path(name), ReadOptions(series), notes := []), " ".join(notes)


def save_czi(planes, dimensions=""):
    """Each plane is its pixels, its place along the other axes, and its scene."""
    with czi.create_czi("a.czi") as file:
        for pixels, plane, scene in planes:
            file.write(np.atleast_3d(pixels), (100 * scene, 0), plane, scene=scene)
        file.write_metadata(scale_x=1e-6, scale_y=1e-6)
    if dimensions:
        with czi.edit_czi("a.czi") as file, file.edit_session() as metadata:
            metadata.set_xml(
                metadata.get_xml().replace("<Dimensions>", f"<Dimensions>{dimensions}")
            )
    return Path("a.czi")


def test_each_czi_scene_has_its_own_range_of_slices():
    depths = {1: range(2, 6), 3: range(1, 3)}
    path = save_czi([(DATA[z], {"Z": z, "C": 1}, s) for s, own in depths.items() for z in own])
    for scene, own in depths.items():
        np.testing.assert_array_equal(read(path, f"scene {scene}")[0].data, DATA[own])


def test_a_czi_in_colour_is_rgb():
    bgr = DATA[:3].transpose(1, 2, 0).astype(np.uint8, order="C")
    np.testing.assert_array_equal(read(save_czi([(bgr, {}, 0)]))[0].data, bgr[..., ::-1])


def test_planes_that_a_czi_lacks_are_told_of_and_a_wild_one_is_refused():
    assert "lacks 1 of its 4" in read(save_czi([(DATA[z], {"Z": z}, 0) for z in (0, 1, 3)]))[1]
    Path("a.czi").unlink()
    with pytest.raises(ValueError, match="claims .*65535"):
        read(save_czi([(DATA[0], {"Z": z}, 0) for z in (0, 65534)]))


@pytest.mark.parametrize(("offsets", "is_uneven"), [("0 60 120", False), ("5 15 125", True)])
def test_czi_times_may_be_a_list(offsets, is_uneven):
    times = f"<T><Positions><List><Offsets>{offsets}</Offsets></List></Positions></T>"
    volume, notes = read(save_czi([(DATA[t], {"T": t}, 0) for t in range(3)], times))
    assert (volume.time_step, "uneven" in notes) == (60, is_uneven)


def save_lif(**images):
    """Each image is its array, and for each axis its DimID, its step in SI units, and any length
    that it claims. No library writes LIF, so this follows what liffile and readlif describe."""
    elements, blocks = "", b""
    for number, (name, (array, *axes)) in enumerate(images.items()):
        described = "".join(
            f'<DimensionDescription DimID="{k}" NumberOfElements="{max([n, *claim])}" Origin="0" '
            f'Unit="{"s" if k == 4 else "m"}" Length="{(n - 1) * step}" BytesInc="{stride}" '
            'BitInc="0"/>'
            for (k, step, *claim), n, stride in zip(axes, array.shape, array.strides, strict=True)
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels><ChannelDescription '
            'DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="65535" BytesInc="0" '
            'BitInc="0" LUTName="Gray" IsLUTInverted="0" Unit="" NameOfMeasuredQuantity=""/>'
            f"</Channels><Dimensions>{described}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{array.nbytes}" MemoryBlockID="MemBlock_{number}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 34, 0x2A, array.nbytes, 0x2A, 10)
        blocks += f"MemBlock_{number}".encode("utf-16-le") + array.tobytes()
    xml = (
        f'<LMSDataContainerHeader Version="2"><Element Name="a"><Children>{elements}</Children>'
        "</Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    Path("a.lif").write_bytes(head + blocks)
    return Path("a.lif")


X, Y, Z, T = (1, 0.25e-6), (2, 0.5e-6), (3, -2e-6), (4, 30)


def test_a_lif_scan_with_no_y_axis_is_a_picture_and_a_mere_line_is_told_of():
    path = save_lif(side=(DATA, T, Z, X), top=(DATA[0], Y, X), line=(DATA[0, 0], X))
    assert series_in(path) == ["top", "side"]
    volume, notes = read(path, "side")
    assert (volume.axes, volume.time_step, volume.spacing) == ("TYX", 30, pytest.approx((2, 0.25)))
    np.testing.assert_array_equal(volume.data, DATA)
    assert "also holds line" in notes
    assert "Its rows are z" in notes


def test_lif_wavelengths_are_channels_and_not_depth():
    assert read(save_lif(a=(DATA, (5, 1e-8), Y, X)))[0].axes == "YXC"


def test_a_lif_mosaic_has_its_tiles_and_no_more_than_it_holds():
    path = save_lif(a=(DATA, (10, 1), Y, X), b=(DATA, (10, 1, 65535), Y, X))
    assert len(series_in(path)) == len(DATA) + 1
    np.testing.assert_array_equal(read(path, "a tile 4")[0].data, DATA[4])
    with pytest.raises(ValueError, match="claims .65535"):
        read(path, "b tile 0")


def phase(asked, measured=0, **more):
    spread = {"avg": measured, "max": measured, "min": measured}
    return {"startMs": 0, "periodMs": asked, "durationMs": 0, "periodDiff": spread, **more}


@pytest.mark.parametrize(
    ("kind", "parameters", "stored", "said"),
    [
        ("TimeLoop", TimeLoopParams(**phase(2000, 2003)), 6, ""),
        ("TimeLoop", TimeLoopParams(**phase(0, 2000)), 4, "lacks 2 of its 6"),
        ("NETimeLoop", NETimeLoopParams([phase(2000, count=6)]), 6, ""),
        ("NETimeLoop", NETimeLoopParams([phase(1e3, count=4), phase(6e3, count=2)]), 6, "uneven"),
    ],
)
def test_nd2_frames_have_their_true_period(monkeypatch, kind, parameters, stored, said):
    """No library writes ND2, so this stands in for what nd2 returns."""
    file = SimpleNamespace(
        sizes=dict(zip("TYX", DATA.shape, strict=True)),
        dtype=DATA.dtype,
        asarray=lambda position: DATA,
        metadata=None,
        voxel_size=lambda: (0.5, 0.5, 1),
        attributes=SimpleNamespace(sequenceCount=stored),
        experiment=[SimpleNamespace(type=kind, count=6, parameters=parameters)],
    )
    monkeypatch.setattr("nd2.ND2File", lambda _: nullcontext(file))
    Path("a.nd2").write_bytes(DATA.tobytes())
    volume, notes = read("a.nd2")
    assert (volume.time_step, volume.spacing) == (2, (0.5, 0.5))
    assert said in notes if said else not notes
