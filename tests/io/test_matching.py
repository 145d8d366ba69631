from pathlib import Path

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from files import oblique, save_dicom, save_nifti, save_reoriented

from napari_ccmf.io.files import read_volume
from napari_ccmf.io.matching import on_grid_of
from napari_ccmf.io.volume import Volume, affine_from

SEEDS = np.arange(5 * 6 * 7, dtype=np.uint8).reshape(5, 6, 7)


def matched(image, seeds, notes=None):
    return on_grid_of(image, seeds, Path("seeds"), [] if notes is None else notes, as_seeds=True)


@pytest.mark.parametrize("orientation", [((0, -1), (1, 1), (2, 1)), ((2, -1), (0, 1), (1, -1))])
def test_seeds_in_another_orientation_land_in_place(tmp_path, orientation):
    image = read_volume(save_nifti(tmp_path / "image.nii", SEEDS, oblique((1, 1.5, 2))))
    path = save_reoriented(tmp_path / "seeds.nii", SEEDS, oblique((1, 1.5, 2)), orientation)
    np.testing.assert_array_equal(matched(image, read_volume(path)), SEEDS)


def test_a_thin_stroke_on_a_finer_grid_in_other_units_survives():
    fine = np.zeros((40, 40), np.uint8)
    fine[9, 4:21] = 2
    image, expected = Volume(np.zeros((10, 10)), affine_from((4, 4)), "µm"), np.zeros((10, 10))
    expected[2, 1:6] = 2
    np.testing.assert_array_equal(
        matched(image, Volume(fine, affine_from((1e3, 1e3)), "nm")), expected
    )


def test_seeds_off_the_image_are_counted_or_refused():
    image, notes = Volume(SEEDS, np.eye(4), "mm", positioned=True), []
    shifted = [Volume(0 * SEEDS + 1, affine_from((1, 1, 1), (z, 0, 0)), "mm", True) for z in (1, 9)]
    assert matched(image, shifted[0], notes)[:, 0, 0].tolist() == [0, 1, 1, 1, 1]
    assert "42 seed voxels" in notes[-1]
    with pytest.raises(ValueError, match="All the seeds"):
        matched(image, shifted[1])


def test_seeds_with_no_geometry_need_the_images_shape(tmp_path):
    image = read_volume(save_nifti(tmp_path / "image.nii", SEEDS, oblique((1, 1, 2))))
    assert matched(image, Volume(SEEDS, np.eye(4))) is SEEDS
    with pytest.raises(ValueError, match="share no world"):
        matched(image, Volume(SEEDS[1:], np.eye(4)))


def test_seeds_that_a_script_saved_with_no_origin_match_voxel_for_voxel(tmp_path):
    image = read_volume(save_nifti(tmp_path / "image.nii", SEEDS, oblique((1, 1, 2))))
    for affine in (np.eye(4), np.diag([1, 1, 2, 1])):
        seeds = read_volume(save_nifti(tmp_path / "seeds.nii", SEEDS, affine))
        np.testing.assert_array_equal(matched(image, seeds), SEEDS)


def test_seeds_from_a_program_that_believed_the_other_form_match(tmp_path):
    source, notes = nibabel.Nifti1Image(SEEDS.T, oblique((1, 1, 2))), []
    source.header.set_qform(qform := oblique((1, 1, 2), (0, 0, 70)), 1)
    nibabel.save(source, tmp_path / "image.nii")
    seeds = read_volume(save_nifti(tmp_path / "seeds.nii", SEEDS, qform))
    np.testing.assert_array_equal(matched(read_volume(tmp_path / "image.nii"), seeds, notes), SEEDS)
    assert "qform" in notes[0]


def test_seeds_painted_on_itks_straightened_ct_match(tmp_path):
    folder, notes = save_dicom(tmp_path / "ct", SEEDS, [(3, 4 + k, 2 * k) for k in range(5)]), []
    sitk.WriteImage(sitk.ReadImage(sorted(folder.iterdir())[::-1]), tmp_path / "seeds.nrrd")
    seeds = read_volume(tmp_path / "seeds.nrrd")
    np.testing.assert_array_equal(matched(read_volume(folder), seeds, notes), SEEDS)
    assert "tilt" in notes[0]


@pytest.mark.parametrize(
    ("spacing", "origin", "is_told"),
    [((5, 2, 2), 0, False), ((1, 1, 1), 0, False), ((2, 4, 4), 0, True), ((2, 2, 2), 8, True)],
)
def test_a_matching_shape_overrides_no_calibration_without_a_word(spacing, origin, is_told):
    image, notes = Volume(np.ones((3, 4, 5)), affine_from((2, 2, 2)), "nm"), []
    mask = Volume(image.data, affine_from(spacing, origin), "nm")
    assert on_grid_of(image, mask, "a", notes, as_seeds=False) is mask.data
    assert bool(notes) == is_told
