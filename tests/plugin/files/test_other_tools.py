"""Other tools' files in napari: their names, colours and places, and layers that are not ours."""

import shutil
from pathlib import Path

import napari
import nibabel
import numpy as np
import pytest
import tifffile
from dicom_files import save_series
from files import oblique, save_nifti
from napari.layers import Image, Labels, Shapes
from napari.utils.notifications import notification_manager
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel
from roifile import ROI_TYPE, ImagejRoi, roiwrite
from scenes import blob, overlap

from napari_ccmf import Session
from napari_ccmf.io.files import read_raw, read_volume, write_volume
from napari_ccmf.io.raw_image import Purpose
from napari_ccmf.io.segments import Segment
from napari_ccmf.plugin.files.reader import get_reader

CASE = blob((12, 36, 40), 7, spacing=(2.5, 0.8, 0.6))
LESION, FILES = Segment("lesion", (250, 120, 0)), ["a.seg.nrrd", "a.dcm", "a.rtstruct.dcm"]
SAGITTAL = oblique((0.6, -0.8, 2.5), (85, 10, 95))


@pytest.fixture(autouse=True)
def _plugins(npe2pm, scratch):
    with npe2pm.tmp_plugin(package="napari-ccmf"), npe2pm.tmp_plugin(package="napari"):
        yield


def opened(viewer, name):
    return viewer.open(str(Path(name).absolute()), plugin="napari-ccmf")


def save_scan(turn="sagittal"):
    image = read_volume(save_series(Path("ct"), 500 * CASE.image, turn))
    seeds = image.with_data(np.uint8([0, 2, 1])[CASE.seeds], {1: LESION, 2: Segment("background")})
    for name in FILES:
        write_volume(Path(name), seeds)
    return image


def assert_holds_the_lesion(name, image, segment=LESION):
    raw = read_raw(Path(name), None, Purpose("labels", (image,)))
    assert overlap(np.asarray(raw.pyramid[0]) == 1, CASE.truth > 0) > 0.9
    assert raw.traits["segments"] == {1: segment}


@pytest.mark.parametrize("seeds", FILES)
def test_names_and_colours_travel_from_any_format_to_any_other(model, seeds):
    image, session = save_scan(), Session(model)
    session.use(image=opened(model, "ct")[0], seeds=opened(model, seeds)[0])
    labels = session.segment()
    assert [row["name"] for row in session.table()] == ["lesion"]
    session.names[1] = "cyst"
    for layer in (labels, session.accept()):
        for name in FILES:
            layer.save(f"out-{name}")
            assert_holds_the_lesion(f"out-{name}", image, LESION._replace(name="cyst"))


@pytest.fixture
def viewer(make_napari_viewer_proxy):
    return make_napari_viewer_proxy()


def test_the_table_shows_and_edits_them(viewer, widget, press_segment):
    image = save_scan("oblique")
    opened(viewer, "ct"), opened(viewer, "a.seg.nrrd")
    press_segment()
    table = widget._controls.objects.model()
    assert (table.index(0, 1).data(), widget._controls.settings["background"].value) == (
        "lesion",
        2,
    )
    assert table.index(0, 0).data(Qt.ItemDataRole.DecorationRole).getRgb()[:3] == LESION.colour
    table.setData(table.index(0, 1), "007")
    viewer.layers["ct labels"].save("out.dcm")
    assert_holds_the_lesion("out.dcm", image, LESION._replace(name="007"))


def test_a_structure_set_beside_its_scan_opens_with_it_and_can_be_refined(model):
    image, session = save_scan(), Session(model)
    write_volume(Path("ct/RS.rtstruct.dcm"), image.with_data(CASE.truth, {1: LESION}))
    scan, rough = opened(model, "ct")
    session.use(image=scan)
    session.refine(rough, margin=2)
    session.segment().save("out.seg.nrrd")
    assert_holds_the_lesion("out.seg.nrrd", image)


def test_other_seeds_get_the_usual_background_and_no_old_names(model):
    save_scan("axial")
    session = Session(model)
    session.use(image=opened(model, "ct")[0], seeds=opened(model, "a.dcm")[0])
    assert (session.settings.background, session.names[1]) == (2, "lesion")
    session.new_seeds()
    assert (session.settings.background, session.names) == (1, {})


def test_dicom_needs_a_dicom_source(model):
    with pytest.warns(UserWarning, match="must refer to a DICOM series|No data") as heard:
        assert model.add_labels(CASE.seeds).save("a.dcm") == []
    assert "must refer to a DICOM series" in str(heard[0].message)


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_rois_open_as_strokes_and_boxes_on_their_image(model):
    save_nifti("scan.nii", CASE.image, oblique((0.6, 0.8, 2.5)))
    box = {"roitype": ROI_TYPE.RECT, "left": 8, "top": 9, "right": 33, "bottom": 28, "name": "cell"}
    roiwrite("RoiSet.zip", [ImagejRoi(z_position=z, **box) for z in (5, 9)])
    (image,), (seeds, boxes) = opened(model, "scan.nii"), opened(model, "RoiSet.zip")
    assert (type(seeds), type(boxes)) == (Labels, Shapes)
    (session := Session(model)).use(image=image, seeds=seeds, boxes=boxes)
    assert CASE.dice(session.segment().data) > 0.85
    assert session.table()[0]["name"] == "cell"


@pytest.mark.filterwarnings("ignore:.*does not name its axes")
@pytest.mark.parametrize("has_window", [True, False])
def test_seeds_with_no_geometry_match_voxel_for_voxel(make_napari_viewer, model, has_window):
    viewer = make_napari_viewer() if has_window else model
    tifffile.imwrite("seeds.tif", CASE.seeds)
    (image,) = opened(viewer, save_nifti("scan.nii", CASE.image, SAGITTAL))
    (session := Session(viewer)).use(image=image, seeds=opened(viewer, "seeds.tif")[0])
    session.segment().save("a.nii")
    assert CASE.dice(np.asarray(nibabel.load("a.nii").dataobj).T) > 0.9
    np.testing.assert_allclose(image.extent.world, viewer.layers[1].extent.world)


@pytest.mark.filterwarnings("ignore:.*does not name its axes")
def test_seeds_that_were_opened_before_their_image_are_said_to_be_shown_elsewhere(model):
    tifffile.imwrite("seeds.tif", CASE.seeds)
    (seeds,) = opened(model, "seeds.tif")
    (image,) = opened(model, save_nifti("scan.nii", CASE.image, SAGITTAL))
    with pytest.warns(UserWarning, match="shows it elsewhere"):
        Session(model).use(image=image, seeds=seeds)


@pytest.mark.filterwarnings("ignore:.*no segment named background")
def test_a_2d_segmentation_comes_back_onto_its_2d_image(model):
    tifffile.imwrite("cell.tif", CASE.image[6])
    (image,) = opened(model, "cell.tif")
    model.add_labels(CASE.seeds[6]).save("a.seg.nrrd")
    (session := Session(model)).use(image=image, seeds=opened(model, "a.seg.nrrd")[0])
    assert overlap(session.segment().data == 2, CASE.truth[6] > 0) > 0.9


def test_seeds_that_lack_the_images_scale_get_a_warning(model):
    image = model.add_image(CASE.image, scale=(2, 1, 1))
    with pytest.warns(UserWarning, match="not its scale or place"):
        Session(model).use(image=image, seeds=model.add_labels(CASE.seeds))


@pytest.mark.parametrize("name", ["label-free.tif", "seeds_day3.tif", "seg_probability.tif"])
def test_a_picture_is_an_image_whatever_its_name(model, name):
    data = CASE.image[6] if "prob" in name else (1000 + 300 * CASE.image[6]).astype(np.uint16)
    tifffile.imwrite(name, data)
    (layer,) = opened(model, name)
    assert type(layer) is Image
    np.testing.assert_array_equal(layer.data, data)


def test_a_zip_of_something_else_is_left_to_other_readers():
    assert (
        get_reader(shutil.make_archive("photos", "zip", save_series(Path("a"), CASE.seeds))) is None
    )


@pytest.mark.parametrize("name", ["a.tif", "a"])
@pytest.mark.parametrize("kind", [Image, Labels])
def test_a_layer_that_is_not_ours_is_saved_as_napari_would(make_napari_viewer, kind, name):
    viewer = make_napari_viewer()
    opened(viewer, save_nifti("scan.nii", CASE.image, SAGITTAL))
    layer = viewer.add_layer(kind(CASE.seeds[:, :30], scale=(2, 0.5, 0.5)))
    (theirs,) = layer.save(f"napari-{name}", plugin="napari.write")
    (ours,) = layer.save(name)
    assert Path(ours).read_bytes() == Path(theirs).read_bytes()
    layer.save("b.nrrd")
    assert (read_volume(Path("b.nrrd")).shape, napari.current_viewer()) == (
        layer.data.shape,
        viewer,
    )


@pytest.mark.filterwarnings("ignore:.*orientation")  # as napari's dialog does
@pytest.mark.usefixtures("qapp")
def test_a_lost_orientation_is_a_notification_in_plain_text(model, monkeypatch):
    monkeypatch.setattr(notification_manager, "dispatch", (told := []).append)
    (image,) = opened(model, save_nifti("scan.nii", CASE.image, SAGITTAL))
    image.save("<b>a.tif")
    (message,) = (notification.message for notification in told)
    assert message.replace("\u2060", "").startswith("<b>a.tif cannot hold the image's orientation")
    automatic, plain = QLabel(message), QLabel(message)
    plain.setTextFormat(Qt.TextFormat.PlainText)
    assert automatic.sizeHint() == plain.sizeHint()
