"""DICOM-SEG and RTSTRUCT against dcmqi, plastimatch and dciodvfy."""

import gzip
import json
from pathlib import Path

import highdicom
import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from cases import DATA, needs_data
from dicom_files import (
    TURNS,
    awkward_labels,
    itk_series,
    on_series,
    run_program,
    save_image,
    save_series,
)
from scenes import overlap

from napari_ccmf.io.files import lost_in, read_raw, read_volume, write_volume
from napari_ccmf.io.matching import on_grid_of
from napari_ccmf.io.raw_image import Purpose, ReadOptions
from napari_ccmf.io.segments import Segment

SHAPE = 6, 37, 45  # a frame of bits does not fill its last byte
SEGMENTS = {3: Segment("Left kidney", (200, 30, 10)), 700: Segment("Läsion", (0, 90, 255))}
FILES = "a.dcm", "a.rtstruct.dcm"


@pytest.fixture(params=[*TURNS, "anonymised", pytest.param("real", marks=needs_data)])
def series(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if request.param == "real":
        return DATA / "formats/dicom"
    is_anonymised = request.param == "anonymised"
    turn = "oblique" if is_anonymised else request.param
    return save_series(tmp_path / "ct", np.zeros(SHAPE), turn, is_anonymised=is_anonymised)


def written(series, name):
    image = read_volume(series)
    labels = awkward_labels(image.shape)
    write_volume(Path(name), image.with_data(labels, SEGMENTS))
    return image, labels


def read_onto(image, name, role="seeds"):
    raw = read_raw(Path(name), None, Purpose(role, (image,)))
    volume = raw.as_volume(Path(name), ReadOptions(), [])
    return on_grid_of(image, volume, name, [], as_seeds=False), volume.segments


@pytest.mark.parametrize("name", FILES)
def test_labels_names_and_colours_come_back(series, name):
    image, labels = written(series, name)
    found, segments = read_onto(image, name)
    np.testing.assert_array_equal(found, labels)
    assert segments == SEGMENTS


@pytest.mark.parametrize("name", FILES)
def test_a_file_refers_to_its_series_and_is_valid(series, name):
    written(series, name)
    ours, sources = pydicom.dcmread(name), [pydicom.dcmread(file) for file in series.iterdir()]
    values = {str(element.value) for element in ours.iterall() if element.VR != "SQ"}
    assert {"SEMIAUTOMATIC", sources[0].SeriesInstanceUID} <= values
    assert {source.SOPInstanceUID for source in sources} <= values
    world = sources[0].get("FrameOfReferenceUID")
    assert ours.FrameOfReferenceUID == world or "made-up" in lost_in(
        Path(name), read_volume(series)
    )
    assert ours.PatientName == sources[0].get("PatientName", "")
    report = run_program("dciodvfy", name).splitlines()
    assert {"Segmentation", "RTStructureSet"} & set(report)
    assert [line for line in report if line.startswith("Error")] == []


def test_dcmqi_reads_our_seg(series):
    _, labels = written(series, "a.dcm")
    run_program(
        "segimage2itkimage", "--inputDICOM", "a.dcm", "--outputDirectory", ".", "-t", "nrrd"
    )
    for number, label in enumerate(SEGMENTS, start=1):
        np.testing.assert_array_equal(on_series(f"{number}.nrrd", series) > 0, labels == label)
    (first,), _ = json.loads(Path("meta.json").read_bytes())["segmentAttributes"]
    assert first["SegmentLabel"] == "Left kidney"
    np.testing.assert_allclose(first["recommendedDisplayRGBValue"], (200, 30, 10), atol=3)


def test_plastimatch_reads_our_rtstruct(series):
    _, labels = written(series, "a.rtstruct.dcm")
    sitk.WriteImage(itk_series(series), "grid.nrrd")
    run_program(
        "plastimatch", "convert", "--input", "a.rtstruct.dcm", "--fixed", "grid.nrrd",
        "--output-prefix", "out", "--prefix-format", "nrrd",
    )  # fmt: skip
    files = sorted(Path("out").iterdir(), key=lambda file: "kidney" not in file.name)
    for file, label in zip(files, SEGMENTS, strict=True):
        assert overlap(on_series(file, series) > 0, labels == label) >= 0.99


def saved_on(series):
    grid = itk_series(series)
    labels = awkward_labels(grid.GetSize()[::-1]).clip(0, 4).astype(np.uint8)
    (painted := sitk.GetImageFromArray(labels)).CopyInformation(grid)
    sitk.WriteImage(painted, "labels.nrrd")
    return labels


@pytest.mark.parametrize("series", TURNS, indirect=True)
def test_we_read_dcmqis_seg_with_or_without_its_series(series):
    labels = saved_on(series)
    code = {"CodeValue": "85756007", "CodingSchemeDesignator": "SCT", "CodeMeaning": "Tissue"}
    kind = {f"SegmentedProperty{k}CodeSequence": code for k in ("Category", "Type")}
    kind |= {"SegmentAlgorithmType": "MANUAL", "recommendedDisplayRGBValue": [10, 200, 30]}
    described = [kind | {"labelID": k, "SegmentLabel": f"part {k}"} for k in (3, 4)]
    Path("meta.json").write_text(json.dumps({"segmentAttributes": [described]}))
    run_program(
        "itkimage2segimage", "--inputImageList", "labels.nrrd", "--inputDICOMDirectory", series,
        "--inputMetadata", "meta.json", "--outputDICOM", "a.dcm",
    )  # fmt: skip
    image, alone = read_volume(series), read_volume(Path("a.dcm"))
    found, segments = read_onto(image, "a.dcm")
    np.testing.assert_array_equal(np.array([0, 3, 4])[found], labels)
    np.testing.assert_array_equal(on_grid_of(image, alone, "a.dcm", [], as_seeds=False), found)
    assert [segment.name for segment in segments.values()] == ["part 3", "part 4"]
    np.testing.assert_allclose(segments[1].colour, (10, 200, 30), atol=3)


@pytest.mark.parametrize("series", ["axial", "descending"], indirect=True)
def test_we_read_plastimatchs_rtstruct(series):
    labels = saved_on(series)
    Path("masks").mkdir()
    sitk.WriteImage(sitk.ReadImage("labels.nrrd") == 3, "masks/ring.nrrd")
    run_program(
        "plastimatch", "convert", "--input-prefix", "masks", "--referenced-ct", series,
        "--output-dicom", "out",
    )  # fmt: skip
    (file,) = Path("out").glob("rtss*")
    found, segments = read_onto(read_volume(series), file)
    assert overlap(found > 0, labels == 3) >= 0.99
    assert [segment.name for segment in segments.values()] == ["ring"]


@pytest.mark.parametrize("series", ["oblique"], indirect=True)
@pytest.mark.parametrize("kind", ["FRACTIONAL", "LABELMAP"])
def test_the_other_kinds_of_seg_are_read(series, kind):
    sources = [pydicom.dcmread(series / f"{z}.dcm") for z in range(SHAPE[0])]
    inside, code = awkward_labels(SHAPE) == 3, highdicom.sr.CodedConcept("1", "99X", "Tissue")
    values = 0.8 * inside if kind == "FRACTIONAL" else inside.view(np.uint8)
    description = highdicom.seg.SegmentDescription(1, "ring", code, code, "MANUAL")
    highdicom.seg.Segmentation(
        sources, values, kind, [description], "1.2.4", 1, "1.2.5", 1, "a", "b", "c", "d"
    ).save_as("a.dcm")
    image = read_volume(series)
    np.testing.assert_array_equal(read_onto(image, "a.dcm")[0], inside)
    np.testing.assert_allclose(read_onto(image, "a.dcm", "probability")[0], values, atol=0.005)


@pytest.mark.parametrize("series", ["axial"], indirect=True)
@pytest.mark.parametrize("name", FILES)
def test_uneven_slices_keep_their_own_places(series, name):
    (series / "5.dcm").rename(series.with_name("spare"))
    slice_ = pydicom.dcmread(series.with_name("spare"))
    slice_.ImagePositionPatient[2] -= 20
    slice_.save_as(series / "5.dcm")
    image, labels = read_volume(series, ReadOptions(spacing=(1, 1, 1))), awkward_labels(SHAPE)
    write_volume(Path(name), image.with_data(labels, SEGMENTS))
    np.testing.assert_array_equal(read_onto(image, name)[0], labels)


@pytest.mark.parametrize("series", ["axial"], indirect=True)
@pytest.mark.parametrize("name", FILES)
def test_one_segment_is_chosen_by_name_and_a_cut_file_is_refused(series, name):
    image, labels = written(series, name)
    np.testing.assert_array_equal(read_onto(image, f"{name}/läsion")[0] > 0, labels == 700)
    with pytest.raises(ValueError, match="Choose one of: Left kidney, Läsion"):
        read_onto(image, f"{name}/liver")
    whole = Path(name).read_bytes()
    for length in np.linspace(0, len(whole) - 1, 60).astype(int):
        Path(name).write_bytes(whole[:length])
        try:
            found, message = read_onto(image, name)[0], name
        except ValueError as error:
            found, message = labels, str(error)
        assert name in message
        np.testing.assert_array_equal(found, labels)


@pytest.mark.parametrize("series", ["axial"], indirect=True)
@pytest.mark.parametrize("name", FILES)
def test_a_result_with_nothing_in_it_is_still_a_file(series, name):
    image = read_volume(series)
    write_volume(Path(name), image.with_data(np.zeros(SHAPE, np.uint8), {}))
    assert not read_onto(image, name)[0].any()


def test_a_frame_of_an_ultrasound_clip_gets_a_seg_but_no_outlines(tmp_path):
    clip = np.zeros((3, 37, 45), np.uint8)
    kind = pydicom.uid.UltrasoundMultiFrameImageStorage
    image = read_volume(save_image(tmp_path / "us.dcm", clip, kind, FrameTime=40, Modality="US"))
    labels = image.frame(1).with_data(awkward_labels(SHAPE)[2], SEGMENTS)
    write_volume(tmp_path / "a.dcm", labels)
    found = read_raw(tmp_path / "a.dcm", None, Purpose("seeds", (image,))).pyramid[0]
    np.testing.assert_array_equal(found, [clip[0], labels.data, clip[0]])
    with pytest.raises(ValueError, match="Write a DICOM-SEG instead"):
        write_volume(tmp_path / "a.rtstruct.dcm", labels)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("source", ["siemens_dwi_0", "philips_mprage"], ids=["mosaic", "enhanced"])
def test_one_real_file_of_many_slices_is_a_source_too(tmp_path, monkeypatch, source, name):
    monkeypatch.chdir(tmp_path)
    packed = Path(nibabel.__file__).parent / f"nicom/tests/data/{source}.dcm.gz"
    Path("scan.dcm").write_bytes(gzip.decompress(packed.read_bytes()))
    image, labels = written(Path("scan.dcm"), name)
    np.testing.assert_array_equal(read_onto(image, name)[0], labels)
    named = [e.value for e in pydicom.dcmread(name).iterall() if e.name.endswith("Instance UID")]
    assert pydicom.dcmread("scan.dcm").SOPInstanceUID in named
