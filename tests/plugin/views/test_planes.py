"""The three planes, the letters, and the tools in each view."""

from itertools import permutations, product

import nibabel
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from qtpy.QtCore import QCoreApplication, QEvent, Qt
from scenes import distance_from, noisy, overlap
from scipy.spatial.transform import Rotation
from user import PersonAtWindow

from napari_ccmf.plugin.views import orientation

RAS = dict(zip("RASLPI", np.r_[np.eye(3), -np.eye(3)], strict=True))


@pytest.mark.parametrize("tilt", [0, 25])
def test_left_and_right_are_never_wrong(our_reader, tmp_path, tilt):
    """Each letter must stand on the side of the screen to which nibabel says that it points."""
    turn = Rotation.from_rotvec(np.radians(tilt) * np.array([0.6, 0.48, 0.64])).as_matrix()
    for order, signs in list(product(permutations(range(3)), product((1, -1), repeat=3)))[::5]:
        affine = np.eye(4)
        affine[:3, :3] = turn @ np.eye(3)[:, order] * signs * (1, 2, 3)
        numbers = np.arange(120, dtype=np.int16).reshape(4, 5, 6)
        nibabel.save(nibabel.Nifti1Image(numbers, affine), tmp_path / "a.nii")
        (image,) = (viewer := ViewerModel()).open(tmp_path / "a.nii", plugin="napari-ccmf")
        for axis, expected in enumerate(("APRL", "SIRL", "SIAP")):
            orientation.show_across(viewer, image, axis)
            assert orientation.letters_of(viewer, image) == expected
            moves = zip(
                viewer.dims.displayed,
                viewer.scene.camera.orientation2d,
                expected[1::2],
                strict=True,
            )
            for shown, way, letter in moves:
                ends = [image.data[(0, 0, 0)], image.data[tuple(np.eye(3, dtype=int)[shown])]]
                step = affine[:3, :3] @ np.diff(np.unravel_index(ends, numbers.shape))[:, 0]
                step *= np.sign(image.scale[shown]) * (1 if str(way) in ("down", "right") else -1)
                assert step @ RAS[letter] > 0.8 * np.linalg.norm(step)
        image.scale = image.scale * (1, -1, 1)
        assert orientation.letters_of(viewer, image) == "SIPA"


def test_a_file_that_does_not_say_gets_no_letters(our_reader, tmp_path):
    bare = nibabel.Nifti1Image(data := np.ones((4, 5, 6), np.int16), None)
    nibabel.save(bare, tmp_path / "a.nii")
    nibabel.save(nibabel.AnalyzeImage(data, np.eye(4)), tmp_path / "b.img")
    tifffile.imwrite(tmp_path / "c.tif", data, imagej=True, metadata={"axes": "ZYX", "unit": "mm"})
    for name in ("a.nii", "b.img", "c.tif"):
        (image,) = (viewer := ViewerModel()).open(tmp_path / name, plugin="napari-ccmf")
        orientation.show_across(viewer, image, 1)
        assert (orientation.letters_of(viewer, image), orientation.title_of(viewer, image)) == (
            "",
            "xz",
        )


@pytest.fixture
def at_scan(viewer, widget, tmp_path):
    """A ball on the patient's left, in a file whose axes are flipped."""
    truth = distance_from((12, 22, 16), (24, 48, 56), (2, 1, 1)) < 11
    scan = nibabel.Nifti1Image(noisy(truth, 0.1).astype("f4").T, np.diag([1.0, 1, 2, 1]))
    nibabel.save(scan, tmp_path / "a.nii")
    viewer.open(tmp_path / "a.nii", plugin="napari-ccmf")
    viewer.show()
    widget.live.value, user = True, PersonAtWindow(viewer, widget)
    user.press("planes"), user.wait(0.3)
    yield user, truth
    widget._planes.close_others()
    user.wait()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # as a running Qt would


def circle(y, x, down, across):
    turns = np.linspace(0, 2 * np.pi, 16)
    return np.c_[y + down * np.sin(turns), x + across * np.cos(turns)]


def test_the_tools_work_in_each_view_and_an_edit_shows_in_all(viewer, at_scan):
    user, truth = at_scan
    coronal, sagittal, solid = map(user.view, ("Coronal", "Sagittal", "3D"))
    user.click((22, 16), button=Qt.MouseButton.RightButton)
    assert user.session.editor.crosshair[1:] == (22, 16)
    user.key("lasso"), user.drag(*circle(12, 16, 5.5, 11), view=coronal), user.wait(0.2)
    assert overlap(user.labels > 0, truth) > 0.85
    assert all(any(k.data is user.labels for k in v.viewer.layers) for v in (coronal, sagittal))
    picture = coronal.canvas.grabFramebuffer()  # the patient's left is on the right
    left, right = (
        picture.pixelColor(int(picture.width() * k), picture.height() // 2) for k in (0.33, 0.67)
    )
    assert right.value() > left.value() + 60
    assert len(solid.viewer.layers[0].faces)

    user.key("object"), user.drag((12, 31), (12, 36), view=sagittal)
    assert user.labels[12, 36, 16] == 2
    user.key("undo")
    assert not user.labels[12, 36, 16]
    user.key("scissors"), user.drag((14.5, 2), (14.5, 46), (22, 46), (22, 2), view=sagittal)
    assert user.labels[14].any()
    assert not user.labels[15:].any()
    before, (height, width) = (
        np.count_nonzero(user.labels),
        (solid.canvas.height(), solid.canvas.width()),
    )
    user.drag_pixels(
        [(2, 2), (2, width / 2), (height - 2, width / 2), (height - 2, 2)], solid.canvas
    )
    assert 0.3 < np.count_nonzero(user.labels) / before < 0.7
    assert np.argwhere(user.labels)[:, 2].mean() < 16  # the patient's right half has gone
    user.key("new_object"), user.press("boxes"), user.drag((3, 36), (8, 50), view=coronal)
    assert user.session.editor.document.prompts.boxes[0][:2] == ((3, 22, 36), (8, 22, 50))


def test_contrast_zoom_and_scrolling_are_linked_and_rolling_stays_upright(viewer, at_scan):
    user, _ = at_scan
    coronal, zoom = (view := user.view("Coronal")).viewer, view.viewer.scene.camera.zoom
    viewer.layers[0].contrast_limits = 0.2, 0.7
    viewer.scene.camera.zoom *= 2
    coronal.dims.set_point(1, -30)
    user.wait(0.1)
    assert coronal.layers[0].contrast_limits == pytest.approx([0.2, 0.7])
    assert coronal.scene.camera.zoom == pytest.approx(2 * zoom)
    assert user.session.editor.crosshair[1] == 30
    user.press("planes")
    for letters in ("SIAP", "SIRL", "APRL"):
        viewer.dims.roll()
        user.wait(0.1)
        assert user.widget._planes.main.overlay.picture.letters == letters


def test_snap_not_here_diameters_and_the_ranges_preview(viewer, at_scan):
    user, truth = at_scan
    user.go_to(12), user.key("lasso"), user.choose(user.controls.snap, True)
    user.drag(*circle(22, 16, 14, 14))
    assert overlap(user.labels[12] > 0, truth[12]) > 0.93
    user.go_to(15), user.press("not_here")
    assert not user.labels[15].any()
    user.press("diameters")
    overlay = user.widget._planes.main.overlay
    assert [float(text.split()[0]) for _, text in overlay.picture.rulers] == pytest.approx(
        [22, 22], abs=2
    )
    user.key("new_object"), user.press("range")
    assert overlay.picture.tint.mask.sum() == pytest.approx(
        truth[user.session.editor.crosshair[0]].sum(), rel=0.1
    )
    user.press("take_range")
    assert (user.labels[15] == 3)[truth[15]].all()
    assert overlay.picture.tint is None
