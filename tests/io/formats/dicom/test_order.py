"""Which planes make one volume, and in what order the volumes come."""

import numpy as np
import pytest
from dicom_files import item, save_image
from pydicom import uid

from napari_ccmf.io.files import read_volume, series_in
from napari_ccmf.io.raw_image import ReadOptions

COUNTS = 3, 4  # volumes, and slices
JUMBLED = np.random.default_rng(0).permutation(12).reshape(COUNTS).tolist()
DIRECTIONS = [1.0, 0, 0], [0, 1.0, 0], [0, 0, 1.0]
CLASSIC = {
    "AcquisitionNumber": lambda t, z: 9 + t,
    "AcquisitionTime": lambda t, z: f"12{t:02}{z:02}.5",
    "AcquisitionDateTime": lambda t, z: f"2024030{t + 1}{23 - t}0000",
    "ContentTime": lambda t, z: f"12{t:02}{z:02}",
    "TriggerTime": lambda t, z: (40 + z) * t,
    "TemporalPositionIdentifier": lambda t, z: t + 1,
    "NominalPercentageOfCardiacPhase": lambda t, z: 10.0 * t,
    "FrameReferenceTime": lambda t, z: 9000 * t + z,
    "ImageIndex": lambda t, z: 4 * t + z + 1,
    "EchoTime": lambda t, z: 5 + 5 * t,
    "InversionTime": lambda t, z: 900 + 100 * t,
    "DiffusionBValue": lambda t, z: 500.0 * t,
}
ENHANCED = {
    "FrameContentSequence": lambda t: item(FrameAcquisitionDateTime=f"2024030112{t:02}00"),
    "CardiacSynchronizationSequence": lambda t: item(NominalCardiacTriggerDelayTime=30.0 * t),
    "RespiratorySynchronizationSequence": lambda t: item(NominalPercentageOfRespiratoryPhase=t),
    "TemporalPositionSequence": lambda t: item(TemporalPositionTimeOffset=2.0 * t),
    "MREchoSequence": lambda t: item(EffectiveEchoTime=5.0 * t),
    "MRModifierSequence": lambda t: item(InversionTimes=[100.0 * t]),
    "MRImageFrameTypeSequence": lambda t: item(ComplexImageComponent=f"PART{t}"),
    "MRDiffusionSequence": lambda t: item(
        DiffusionGradientDirectionSequence=[item(DiffusionGradientOrientation=DIRECTIONS[t])]
    ),
}


def save_planes(folder, tags, place=lambda t, z: (0, 0, 2 * z), counts=COUNTS):
    """Each volume's voxels hold its number. Neither the names nor InstanceNumber are in order."""
    for t, z in np.ndindex(counts):
        own = {"InstanceNumber": JUMBLED[t][z], "ImagePositionPatient": list(place(t, z))}
        pixels = np.full((4, 5), t, np.int16)
        save_image(folder / f"{JUMBLED[t][z]}.dcm", pixels, PixelSpacing=[1, 1], **own | tags(t, z))
    return folder


def numbers_in(volume):
    return volume.data[..., 0, 0].tolist()


@pytest.mark.parametrize("keyword", CLASSIC)
def test_each_tag_puts_the_volumes_in_order(tmp_path, keyword):
    save_planes(tmp_path, lambda t, z: {keyword: CLASSIC[keyword](t, z)})
    assert numbers_in(read_volume(tmp_path)) == [[0] * 4, [1] * 4, [2] * 4]


@pytest.mark.parametrize("macro", ENHANCED)
def test_each_functional_group_tells_the_volumes_apart(tmp_path, macro):
    pairs = [divmod(number, 4) for number in np.ravel(JUMBLED).tolist()]
    frames = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, 2 * z])],
            **{macro: [ENHANCED[macro](t)]},
        )
        for t, z in pairs
    ]
    pixels, kind = np.int16([np.full((4, 5), t) for t, _ in pairs]), uid.EnhancedMRImageStorage
    path = save_image(tmp_path / "a.dcm", pixels, kind, PerFrameFunctionalGroupsSequence=frames)
    found = numbers_in(read_volume(path))
    has_order = macro not in ("MRImageFrameTypeSequence", "MRDiffusionSequence")
    assert (found if has_order else sorted(found)) == [[0] * 4, [1] * 4, [2] * 4]


def test_a_tag_that_names_the_phase_beats_the_time_at_which_a_slice_was_taken(tmp_path):
    def tags(t, z):
        return {"TriggerTime": 40 * t, "AcquisitionTime": f"1200{JUMBLED[t][z]:02}"}

    volume = read_volume(save_planes(tmp_path, tags))
    assert (numbers_in(volume), volume.time_step) == ([[0] * 4, [1] * 4, [2] * 4], 0.04)


def test_diffusion_directions_keep_the_scanners_order_and_are_named(tmp_path):
    def tags(t, z):
        return {"DiffusionGradientOrientation": DIRECTIONS[t], "InstanceNumber": 4 * t + z}

    volume = read_volume(save_planes(tmp_path, tags), notes=(notes := []))
    assert numbers_in(volume) == [[0] * 4, [1] * 4, [2] * 4]
    assert "differ in diffusion direction" in notes[0]


def test_an_order_that_no_tag_gives_is_doubted(tmp_path):
    read_volume(save_planes(tmp_path, lambda t, z: {"InstanceNumber": z}), notes=(notes := []))
    assert "no tag says in what order" in notes[0]


@pytest.mark.parametrize(
    ("corner", "tags"),
    [
        ((0, 200, 0), lambda t: {}),
        ((0, 200, 1), lambda t: {}),
        ((0, 0, 4), lambda t: {"AcquisitionNumber": t}),
        ((0, 0, 5), lambda t: {"AcquisitionNumber": t}),
        ((0, 0, 50), lambda t: {"StackID": str(t)}),
        ((0, 0, 0), lambda t: {"PatientID": str(t)}),
    ],
    ids=["beside", "beside and between", "overlapping", "interleaved", "apart", "two patients"],
)
def test_stations_are_series_of_their_own_in_their_own_places(tmp_path, corner, tags):
    def place(t, z):
        return (np.multiply(corner, t) + (0, 0, 2 * z)).tolist()

    save_planes(tmp_path, lambda t, z: tags(t), place, (2, 4))
    volumes = [read_volume(tmp_path, ReadOptions(str(k))) for k in range(len(series_in(tmp_path)))]
    found = sorted((numbers_in(own), own.affine[2::-1, 3].tolist()) for own in volumes)
    assert found == [([t] * 4, place(t, 0)) for t in (0, 1)]


def test_acquisitions_that_follow_on_are_one_volume(tmp_path):
    save_planes(tmp_path, lambda t, z: {"AcquisitionNumber": t}, lambda t, z: (0, 0, 4 * t + z))
    assert read_volume(tmp_path).shape == (12, 4, 5)


def test_a_series_that_was_broken_off_is_no_pair_of_stations(tmp_path):
    save_planes(tmp_path, lambda t, z: {"AcquisitionNumber": t})
    (tmp_path / f"{JUMBLED[2][3]}.dcm").unlink()
    with pytest.raises(ValueError, match="repeat some positions and not others"):
        read_volume(tmp_path)


def test_nuclear_medicines_projections_are_no_slices(tmp_path):
    tags = {"SliceThickness": 4, "EnergyWindowVector": [1, 1, 1], "AngularViewVector": [1, 2, 3]}
    path = save_image(tmp_path / "a.dcm", np.zeros((3, 4, 5), np.int16), **tags)
    assert read_volume(path, notes=(notes := [])).axes == "TYX"
    assert "angle of view" in notes[0]
