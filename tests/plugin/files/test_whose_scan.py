"""Nothing goes to another scan than its own."""

import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import pydicom
import pytest
from dicom_files import save_image
from napari.components import ViewerModel
from napari.layers import Labels
from roifile import ROI_TYPE, ImagejRoi

from napari_ccmf import Session
from napari_ccmf.io.files import read_volume, write_volume
from napari_ccmf.io.volume import Volume
from napari_ccmf.plugin.files.autosave import image_key

PIXELS = np.random.default_rng(0).integers(999, size=(16, 20), dtype=np.int16)
PAINT = np.uint8(PIXELS > 500)
pytestmark = pytest.mark.filterwarnings("ignore:.*not a valid writer")


@pytest.fixture(autouse=True)
def _plugin(npe2pm, scratch):
    with npe2pm.tmp_plugin(package="napari-ccmf"):
        yield


@pytest.fixture
def window(model, monkeypatch):
    monkeypatch.setattr("napari.current_viewer", lambda: model)
    return model


def opened(viewer, path):
    return viewer.open(str(Path(path).absolute()), plugin="napari-ccmf")[0]


def open_patient(viewer, name, pixels=PIXELS):
    tags = {"PatientID": name, "SeriesInstanceUID": f"1.{ord(name)}"}
    return opened(viewer, save_image(f"{name}/{name}.dcm", pixels, **tags))


def patient_of(layer):
    layer.save("out.dcm", plugin="napari-ccmf")
    return pydicom.dcmread("out.dcm").PatientID


def assert_is_refused(layer):
    with pytest.warns(UserWarning, match="not certain which scan"):
        assert layer.save("out.dcm", plugin="napari-ccmf") == []


def test_a_new_layer_is_filed_under_the_only_scan_and_says_so(window):
    open_patient(window, "A")
    with pytest.warns(UserWarning, match="filed under that of 'A'"):
        assert patient_of(window.add_labels(PAINT)) == "A"


@pytest.mark.parametrize("other", ["same grid", "smaller", "another reader's"])
def test_beside_another_scan_it_is_refused_until_it_is_edited_on_one(window, other):
    image = open_patient(window, "A")
    if other == "another reader's":
        window.add_image(PIXELS)
    else:
        open_patient(window, "B", PIXELS[: 8 if other == "smaller" else None])
    assert_is_refused(layer := window.add_labels(PAINT))
    Session(window).use(image=image, start=layer)
    assert patient_of(layer) == "A"


def test_a_layer_from_before_the_scan_or_from_elsewhere_is_refused(window):
    earlier = window.add_labels(PAINT)
    open_patient(window, "A")
    assert_is_refused(earlier)
    assert_is_refused(Labels(PAINT))


def test_a_file_that_fits_two_scans_belongs_to_neither_unless_it_names_one(model):
    image = open_patient(model, "A")
    write_volume(Path("labels.tif"), Volume(PAINT, np.eye(3)))
    assert patient_of(opened(model, "labels.tif")) == "A"
    Path("out.dcm").rename("seg.dcm")
    other = open_patient(model, "B")
    assert_is_refused(opened(model, "labels.tif"))
    assert patient_of(named := opened(model, "seg.dcm")) == "A"
    Session(model).use(image=image, seeds=named)
    with pytest.warns(UserWarning, match="of another patient"):
        Session(model).use(image=other, seeds=named)


def test_rois_go_to_an_image_of_their_own_viewer(model):
    ImagejRoi(roitype=ROI_TYPE.OVAL, left=2, top=2, right=7, bottom=7).tofile("a.roi")
    removed = open_patient(model, "A")
    model.layers.remove(removed)
    image = model.add_image(PIXELS[:9], name="cells", scale=(2, 3))
    elsewhere = open_patient(ViewerModel(), "B")
    rois = opened(model, "a.roi")
    assert (rois.data.shape, rois.scale.tolist()) == ((9, 20), [2, 3])
    model.layers.append(elsewhere)
    with pytest.warns(UserWarning, match="is put on 'B'"):
        assert_is_refused(opened(model, "a.roi"))
    model.layers.selection = [image]
    with pytest.warns(UserWarning, match="is put on 'cells'"):
        opened(model, "a.roi")


def test_labels_go_into_their_own_store_and_no_other(window):
    for name in ("a.zarr", "b.zarr"):
        write_volume(Path(name), Volume(PIXELS, np.eye(3)))
    opened(window, "a.zarr")
    layer = window.add_labels(PAINT)
    assert layer.save("a.zarr/labels/cells") == ["a.zarr/labels/cells"]
    np.testing.assert_array_equal(opened(ViewerModel(), "a.zarr/labels/cells").data, PAINT)
    with pytest.warns(UserWarning, match="another image"):
        assert layer.save("b.zarr/labels/cells", plugin="napari-ccmf") == []


def test_a_lazy_image_is_known_by_its_voxels(model):
    first, same, other = (
        image_key(ViewerModel().add_image(da.from_array(pixels), name=name))
        for pixels, name in ((PIXELS, "0"), (PIXELS, "renamed"), (PIXELS[::-1], "0"))
    )
    assert first == same != other


def test_a_session_leaves_another_scan_its_spacing_and_knows_its_channels(model, session_on):
    session = session_on(PIXELS, PAINT, scale=(2, 2))
    session.use(channels=[model.add_image(PIXELS + 1, name="stain", scale=(2, 2))])
    session.save("a.ccmf")
    (other := ViewerModel()).add_image(PIXELS[::-1], name="scan", scale=(5, 3))
    other.add_image(PIXELS + 2, name="stain", scale=(5, 3))
    with pytest.warns(UserWarning, match="saved on another scan") as heard:
        (again := Session(other)).load("a.ccmf")
    assert again.spacing == (5, 3)
    assert any("'stain'" in str(warning.message) for warning in heard)


ANN = {"PatientID": "1001", "IssuerOfPatientID": "North", "PatientName": "Ames^Ann"}
ANN |= {"PatientBirthDate": "19500101", "PatientSex": "F", "ImagePositionPatient": [0, 0, 0]}
ANN |= {"ImageOrientationPatient": [1, 0, 0, 0, 1, 0], "PixelSpacing": [1, 1]}


@pytest.mark.parametrize(
    ("changes", "is_hers"),
    [
        ({"PatientID": "1002"}, False),
        ({"IssuerOfPatientID": "South"}, False),
        ({"PatientName": "Bell^Ann"}, False),
        ({"PatientBirthDate": "19600101"}, False),
        ({"PatientSex": "M"}, False),
        ({"PatientName": "ANN AMES^^", "IssuerOfPatientID": "", "PatientBirthDate": ""}, True),
    ],
)
def test_one_field_that_differs_makes_another_patient(window, changes, is_hers):
    """Even the series' UID is the same, as after a careless anonymiser."""
    scan = read_volume(save_image("ann/1.dcm", PIXELS, **ANN))
    write_volume(Path("ann.dcm"), scan.with_data(PAINT[None], {}))
    opened(window, save_image("other/1.dcm", PIXELS, **ANN | changes))
    with warnings.catch_warnings(record=True, action="always") as heard:
        layer = opened(window, "ann.dcm")
        written = layer.save("out.dcm", plugin="napari-ccmf")
    said = " ".join(str(warning.message) for warning in heard)
    assert bool(written) == is_hers, said
    assert ["names another patient" in said, "not certain which scan" in said] == [not is_hers] * 2
