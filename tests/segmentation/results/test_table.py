"""The measurements, against analytic values and scikit-image."""

import warnings

import numpy as np
import pytest
import zarr
from scenes import blob, distance_from
from scipy import ndimage
from scipy.spatial.transform import Rotation
from skimage.measure import regionprops

from napari_ccmf import segment
from napari_ccmf.model.runs import LabelRuns
from napari_ccmf.segmentation.results.voxel_measures import intensities_of


def table(labels, image=None, spacing=None, **more):
    image = np.zeros(labels.shape) if image is None else image
    channel_axis = -1 if len(image.shape) > labels.ndim else None
    return segment(image, start=labels, spacing=spacing, channel_axis=channel_axis).table(**more)


@pytest.mark.parametrize("spacing", [(0.5, 0.25), (1, 0.5, 0.75)])
def test_a_ball_in_physical_units(spacing):
    ndim, shape = len(spacing), tuple(round(30 / step) for step in spacing)
    centre = np.array([14, 15, 16.5][-ndim:])
    (row,) = table(
        7 * (distance_from(centre / spacing, shape, spacing) < 12), None, spacing, unit="µm"
    )
    size, surface = list(row)[1:3]
    assert (size, surface) == [
        ("area (µm²)", "perimeter (µm)"),
        ("volume (µm³)", "surface area (µm²)"),
    ][ndim - 2]
    assert row[size] == pytest.approx([np.pi * 12**2, 4 / 3 * np.pi * 12**3][ndim - 2], rel=0.01)
    assert [row[f"centroid {axis} (µm)"] for axis in "zyx"[-ndim:]] == pytest.approx(centre)
    assert 24 <= row["longest diameter (µm)"] <= 24 + max(spacing)
    assert row["roundness"] == pytest.approx(1, abs=0.03)
    assert (row["label"], row["cut by border"]) == (7, False)


@pytest.mark.parametrize(
    ("sides", "roundness"),
    [((40, 160), np.pi * 6400 / 200**2), ((40, 40, 40), (np.pi / 6) ** (1 / 3))],
)
def test_a_block_is_less_round(sides, roundness):
    (row,) = table(np.pad(np.ones(sides, "u1"), 5))
    assert row["roundness"] == pytest.approx(roundness, rel=0.05)
    assert row["longest diameter (px)"] == pytest.approx(np.linalg.norm(sides), abs=1.2)


@pytest.mark.parametrize("shape", [(60, 70), (14, 20, 24)])
def test_ragged_objects_agree_with_scikit_image(shape):
    random, spacing = np.random.default_rng(0), (2, 0.7, 0.5)[-len(shape) :]
    labels = ndimage.label(ndimage.gaussian_filter(random.normal(size=shape), 2) > 0.02)[0]
    image = random.normal(size=(*shape, 2))
    rows = table(labels, image, spacing, channels=["DAPI", "GFP"])
    regions = regionprops(labels, image, spacing=spacing)
    assert {row["cut by border"] for row in rows} == {False, True} or len(shape) == 3
    for row, region in zip(rows, regions, strict=True):
        centroid = [row[f"centroid {axis} (px)"] for axis in "zyx"[-len(shape) :]]
        assert centroid == pytest.approx(region.centroid)
        assert row["cut by border"] == any(
            side.start == 0 or side.stop == n for side, n in zip(region.slice, shape, strict=True)
        )
        if np.ptp(region.coords, axis=0).min() > 1:  # it fails on a flat hull
            assert row["longest diameter (px)"] == pytest.approx(region.feret_diameter_max, abs=0.3)
        if len(shape) == 2:
            assert row["eccentricity"] == pytest.approx(region.eccentricity, abs=1e-6)
        values = image[labels == row["label"]]
        assert row["mean intensity"] == pytest.approx(values[:, 0].mean())
        for name, own in zip(("DAPI", "GFP"), values.T, strict=True):
            found = [x for title, x in row.items() if title.endswith(f"({name})")]
            assert found == pytest.approx(
                [own.mean(), own.std(), own.min(), own.max(), own.sum(), np.median(own)]
            )


def test_tiles_add_up_whatever_the_offset_and_leave_out_nan():
    image = 1e9 + np.random.default_rng(0).normal(size=(1500, 1, 1000, 1)).cumsum(axis=0)
    image[3, 0, 5], labels = np.nan, np.ones((1500, 1, 1000), "u1")
    labels[3, 0, 5] = 2
    image[4, 0, 5] = np.inf
    ((large, lost),) = intensities_of(LabelRuns(LabelRuns.runs_of(labels, np.zeros(3, int))), image)
    values = image[np.isfinite(image)]
    assert large[:4] == pytest.approx(
        [values.mean(), values.std(), values.min(), values.max()], 1e-8
    )
    assert large[4:].tolist() == [pytest.approx(values.sum()), np.median(values), values.size]
    assert np.isnan(lost[:-1]).all()


@pytest.mark.parametrize("radii", [(30, 12), (20, 14, 8)])
def test_a_tilted_ellipse_has_its_least_width_and_eccentricity(radii):
    places = np.moveaxis(np.indices((70,) * len(radii)) - 35.0, 0, -1)
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(len(radii),) * 2)).Q
    inside = np.linalg.norm(places @ turn / radii, axis=-1) < 1
    (row,) = table(np.uint8(inside), inside[..., None] * 1.0, (0.5,) * len(radii))
    assert row["least width (px)"] == pytest.approx(radii[-1], abs=0.5)
    assert row["eccentricity"] == pytest.approx(np.sqrt(1 - (radii[-1] / radii[0]) ** 2), abs=0.01)


def test_a_lazy_image_is_read_once_and_only_where_objects_are():
    class CountingStore(zarr.storage.MemoryStore):
        async def get(self, key, *more, **named):
            read.append(key)
            return await super().get(key, *more, **named)

    read, labels = [], np.zeros((1024, 1024), "u2")
    image = zarr.create_array(CountingStore(), data=np.ones((1024, 1024), "u1"), chunks=(256, 256))
    labels[300:500:10, 300:500:40] = np.arange(1, 101).reshape(20, 5)
    read.clear()
    assert [row["maximum intensity"] for row in table(labels, image)] == [1] * 100
    assert read == ["c/1/1"]


def test_channels_of_one_name_are_told_apart_and_a_wrong_count_is_refused():
    labels, image = np.ones((4, 5), "u1"), np.ones((4, 5, 2)) * (3, 8)
    (row,) = table(labels, image, channels=["a", "a"])
    assert [row[f"mean intensity (a channel {k})"] for k in (0, 1)] == [3, 8]
    assert table(labels, image)[0]["minimum intensity (channel 1)"] == 8
    with pytest.raises(ValueError, match="Give a list of 2"):
        table(labels, image, channels=["a"])


def test_a_lone_slice_is_not_cut_by_its_faces_and_no_labels_give_no_rows():
    assert not table(np.pad(np.ones((3, 3), "u1"), 2)[None])[0]["cut by border"]
    assert table(np.zeros((5, 5), "u1")) == []


@pytest.mark.parametrize("label", [2**31 - 1, 2**53 + 1])
def test_a_large_label_costs_nothing_more(label):
    case = blob((16, 30, 30), 6)
    result = segment(case.image, np.array([0, 1, label])[case.seeds], prior="geodesic")
    stroke = np.zeros(case.seeds.shape, np.int64)
    stroke[8, 15, 20:23] = label
    edited = segment(case.image, stroke, start=result.labels)
    assert [row["label"] for own in (result, edited) for row in own.table()] == [label] * 2
    assert len(edited.surface(label)[1])


def test_an_empty_object_is_said_to_be_empty():
    image, settings = np.zeros((20, 20)), {"prior": "appearance", "means": (1, 0)}
    with pytest.warns(UserWarning, match="Object 1 is empty"):
        (row,) = segment(image, **settings).table()
    assert (row["area (px²)"], row["roundness"], row["centroid x (px)"]) == (0, None, None)
    image[5:15, 5:15] = 1
    with warnings.catch_warnings(action="error"):
        segment(image, **settings)


@pytest.mark.parametrize("spacing", [(0.5, 0.5, 0.5), (1, 1, 1), (3, 1, 1)])
@pytest.mark.parametrize(("radius", "height"), [(18, 2), (1.5, 40), (12, 24)])
def test_a_cylinder_has_its_area_however_thin_it_is_or_thick_the_slices(radius, height, spacing):
    places = np.stack(np.meshgrid(*(np.arange(-25.2, 25, h) for h in spacing), indexing="ij"), -1)
    x, y, z = (places @ Rotation.from_rotvec([0.5, 0.7, 0.2]).as_matrix()).T
    inside = (np.hypot(x, y) < radius) & (abs(z) < height / 2)
    (row,) = table(np.uint8(inside.T), None, spacing)
    exact = 2 * np.pi * radius * (radius + height)
    is_resolved = min(2 * radius, height) > 3 * max(spacing)
    assert row["surface area (px²)"] == pytest.approx(exact, rel=0.06 if is_resolved else 0.25)


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 1, 9), (1, 6, 6), (1, 1), (1, 7)])
@pytest.mark.parametrize("thickness", [1, 5])
def test_no_object_has_less_surface_than_a_ball_of_its_volume(shape, thickness):
    spacing = (thickness, 1, 1)[: len(shape)]
    (row,) = table(np.pad(np.ones(shape, "u1"), 2), None, spacing)
    size, surface = list(row.values())[1:3]
    of_ball = (36 * np.pi * size**2) ** (1 / 3) if len(shape) == 3 else (4 * np.pi * size) ** 0.5
    assert surface >= of_ball * (1 - 1e-9)


def test_the_axial_diameters_are_those_of_the_widest_slice():
    z, y, x = np.indices((21, 90, 90)) - np.reshape([10, 45, 45], (3, 1, 1, 1))
    along, across = (0.5 * (0.8 * y + 0.6 * x), 0.5 * (0.8 * x - 0.6 * y))
    inside = (3 * z / 28) ** 2 + (along / 20) ** 2 + (across / 11) ** 2 < 1
    (row,) = table(np.uint8(inside), None, (3, 0.5, 0.5), unit="mm")
    assert row["longest axial diameter (mm)"] == pytest.approx(40, abs=0.7)
    assert row["perpendicular diameter (mm)"] == pytest.approx(22, abs=0.7)
    assert row["longest diameter (mm)"] > 54
