"""What Segment puts in the viewer."""

import numpy as np
import pytest
from napari.layers import Image, Labels, Shapes, Surface

from napari_ccmf.plugin.editing.solves import segmenting

SHEARED = np.array([[2, 0, 0, 5], [0, 0, -1, 40], [0, 1.5, 0.2, -3], [0, 0, 0, 1]])


def test_a_volume_gives_labels_nu_and_a_surface(viewer, add_ball, press_segment, ball, dice):
    image, seeds = add_ball()
    press_segment()
    nu, labels, surface = (viewer.layers[f"ball {role}"] for role in ("ν", "labels", "surface"))
    assert all(map(isinstance, (nu, labels, surface), (Image, Labels, Surface)))
    original_image, original_seeds, inside = ball()
    assert dice(labels.data == 2, inside) > 0.9
    assert dice(nu.data > 0.5, inside) > 0.9
    np.testing.assert_allclose(surface.vertices.mean(axis=0), (9, 12, 18), atol=0.5)
    np.testing.assert_array_equal(image.data, original_image)
    np.testing.assert_array_equal(seeds.data, original_seeds)


def test_a_plane_gives_contours_that_a_second_run_replaces(viewer, add_ball, press_segment):
    add_ball(ndim=2)
    press_segment()
    press_segment()
    contours = viewer.layers[-1]
    assert isinstance(contours, Shapes)
    (contour,) = contours.data
    np.testing.assert_array_equal(contour[0], contour[-1])
    np.testing.assert_allclose(np.linalg.norm(contour - (12, 18), axis=1), 6.5, atol=1)


@pytest.mark.filterwarnings("ignore:Non-orthogonal slicing")
@pytest.mark.parametrize(
    ("ndim", "placement"),
    [
        (3, {"scale": (3, -1, 1), "translate": (7, 0, -20), "units": ("mm",) * 3}),
        (3, {"scale": (2, 1, 1), "rotate": (10, 20, 30), "affine": SHEARED}),
        (2, {"scale": (2, 1), "rotate": 30, "shear": [0.3], "translate": (5, 6)}),
    ],
)
def test_outputs_sit_exactly_on_the_image(viewer, add_ball, press_segment, ndim, placement):
    image, _ = add_ball(ndim, **placement)
    press_segment()
    assert len(viewer.layers) == 5
    for layer in viewer.layers[1:]:
        assert layer.units == image.units
        for point in [np.zeros(ndim), *np.eye(ndim)]:
            np.testing.assert_allclose(layer.data_to_world(point), image.data_to_world(point))


@pytest.mark.parametrize(
    "placement",
    [{"affine": np.diag([3, 1, 1, 1])}, {"scale": (3, 1e3, 1e3), "units": ("um", "nm", "nm")}],
    ids=["affine", "mixed units"],
)
def test_spacing_comes_from_the_whole_transform(add_ball, press_segment, gate, placement):
    add_ball(**placement)
    press_segment()
    z, y, x = gate.calls[0]["voxel"]
    assert (z / x, y / x) == pytest.approx((3, 1))


def test_seeds_on_another_grid_count_where_they_are_seen(viewer, press_segment, ball, dice):
    image, seeds, inside = ball(2)
    viewer.add_image(image, name="ball", translate=(10, 0))
    viewer.add_labels(np.pad(seeds, ((10, 0), (0, 4))))
    press_segment()
    assert dice(viewer.layers["ball labels"].data == 2, inside) > 0.9


def test_an_rgb_layer_is_a_plane_with_channels(viewer, press_segment, ball, dice):
    image, seeds, inside = ball(2)
    viewer.add_image(np.stack([image, 1 - image, image], -1).clip(0, 1), name="ball", rgb=True)
    viewer.add_labels(seeds)
    press_segment()
    assert dice(viewer.layers["ball labels"].data == 2, inside) > 0.9


def test_a_multiscale_layer_is_solved_at_full_resolution(viewer, press_segment, ball, dice):
    image, seeds, inside = ball(2)
    viewer.add_image([image, image[::2, ::2]], name="ball", multiscale=True)
    viewer.add_labels(seeds)
    press_segment()
    assert dice(viewer.layers["ball labels"].data == 2, inside) > 0.9


def test_a_surface_cut_by_the_border_leaves_the_sliders_alone(viewer, press_segment, ball):
    image, seeds, _ = ball()
    viewer.add_image(image[8:])
    viewer.add_labels(seeds[8:])
    before = tuple(viewer.dims.range[0])
    press_segment()
    assert isinstance(viewer.layers[-1], Surface)
    assert tuple(viewer.dims.range[0]) == before


def test_a_second_run_updates_the_same_layers(viewer, add_ball, press_segment):
    image, seeds = add_ball()
    press_segment()
    before = list(viewer.layers)
    labels = viewer.layers["ball labels"]
    labels.name = "renamed"
    seeds.data = np.where(seeds.data == 2, 700, seeds.data.astype(int))
    image.translate = (1, 2, 3)
    seeds.translate = (1, 2, 3)
    press_segment()
    assert list(viewer.layers) == before
    assert set(np.unique(labels.data)) == {0, 700}
    assert tuple(labels.translate) == (1, 2, 3)


@pytest.mark.parametrize("by_brush", [True, False], ids=["brush", "script"])
def test_edited_labels_are_never_overwritten(viewer, widget, add_ball, press_segment, by_brush):
    add_ball(ndim=2)
    press_segment()
    edited = viewer.layers["ball labels"]
    if by_brush:
        edited.paint((1, 1), 9)
    else:
        edited.data[1, 1] = 9
    press_segment()
    assert edited.data[1, 1] == 9
    assert len(viewer.layers) == 5
    assert [row.label for row in widget._session.listing()] == [2, 9]


def test_edited_contours_are_never_overwritten(viewer, add_ball, press_segment):
    add_ball(ndim=2)
    press_segment()
    edited = viewer.layers["ball contours"]
    edited.add_lines([[0, 0], [5, 5]])
    press_segment()
    assert len(edited.data) == 2


def test_a_users_layer_of_the_same_name_is_left_alone(viewer, add_ball, press_segment):
    add_ball(ndim=2)
    theirs = viewer.add_labels(np.zeros((28, 32), int), name="ball labels")
    press_segment()
    assert len(viewer.layers) == 6
    assert not theirs.data.any()


def test_a_deleted_output_comes_back(viewer, add_ball, press_segment):
    add_ball(ndim=2)
    press_segment()
    viewer.layers.remove("ball labels")
    press_segment()
    assert viewer.layers["ball labels"].data.any()


def test_the_brush_stays_in_the_users_hand(viewer, widget, add_ball, press_segment):
    image, seeds = add_ball(ndim=2)
    seeds.mode = "paint"
    press_segment()
    assert viewer.layers.selection.active == seeds
    assert seeds.mode == "paint"
    assert (widget.image.choices, widget.seeds.choices) == ((image,), (None, seeds))


@pytest.mark.parametrize("step", [1, 2])
def test_a_surface_in_millimetres_shows_on_the_slices_that_it_crosses(
    viewer, add_ball, press_segment, step
):
    add_ball(scale=(step,) * 3, units=("mm",) * 3)
    viewer.show()
    press_segment()
    for layer in viewer.layers:
        layer.visible = layer.name == "ball surface"
    pictures = []
    for index in (0, 14, 15):  # the ball's top is at 15
        viewer.dims.set_current_step(0, index)
        pictures.append(viewer.screenshot(flash=False))
    assert not all(np.array_equal(pictures[0], other) for other in pictures[1:])


def test_the_anatomy_shows_through_and_the_mesh_only_in_3d(viewer, add_ball, press_segment):
    add_ball()
    press_segment()
    assert viewer.layers["ball labels"].opacity < 0.5
    for ndisplay in (2, 3, 2):
        viewer.dims.ndisplay = ndisplay
        assert viewer.layers["ball surface"].visible == (ndisplay == 3)


@pytest.mark.parametrize("ndim", [2, 3])
def test_an_output_may_be_deleted_between_any_two_steps(model, session_on, ball, ndim):
    session = session_on(*ball(ndim)[:2])
    session.runner.submit(segmenting(session.editor))
    while session.runner.is_busy:
        session.runner.poll()
        for layer in [own for own in model.layers if own not in session.sources.layers]:
            model.layers.remove(layer)
        session.forget_deleted()
    assert session.table()[0]["label"] == 2


@pytest.mark.parametrize("ndim", [2, 3])
def test_in_a_crowd_hidden_layers_are_filled_when_one_is_shown(
    viewer, widget, settle, monkeypatch, ndim
):
    monkeypatch.setattr("napari_ccmf.plugin.outputs.details._CROWD", 3)
    labels = np.kron(
        np.arange(2, 6).reshape((1, 2, 2)[-ndim:]), np.pad(np.ones((4,) * ndim, "u1"), 2)
    )
    viewer.add_image(labels * 1.5, name="scan")
    widget._controls.start.value = viewer.add_labels(labels, name="mask")
    settle()
    nu, outlines = (
        viewer.layers["scan ν"],
        viewer.layers[["scan contours", "scan surface"][ndim - 2]],
    )
    assert not nu.data.any()
    assert [row.measure for row in widget._controls.objects.objects.rows] == [
        "3",
        "4.5",
        "6",
        "7.5",
    ]
    outlines.visible = True
    settle()
    np.testing.assert_array_equal(nu.data > 0.5, labels > 0)
    assert len(outlines.data if ndim == 2 else set(outlines.vertex_values)) == 4
