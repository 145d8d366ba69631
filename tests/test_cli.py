import subprocess
import sys

import nibabel
import numpy as np
import pytest
import tifffile
import trimesh
from PIL import Image

from napari_ccmf import cli, segment
from napari_ccmf.samples import abdomen_phantom
from napari_ccmf.screen import why_no_window

FLIPPED = np.array([[-1, 0, 0, 40], [0, 1, 0, -7], [0, 0, 1.5, 3], [0, 0, 0, 1]])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, ball):
    """Work in a folder that holds image.nii and seeds.nii."""
    monkeypatch.chdir(tmp_path)
    image, seeds, _ = ball()
    for name, data in {"image": image, "seeds": seeds, "blank": 0 * seeds}.items():
        nibabel.save(nibabel.Nifti1Image(data.T, FLIPPED), f"{name}.nii")
    tifffile.imwrite("small.tif", seeds[0])
    return tmp_path


def run(command):
    return cli.main(command.split())


def test_nifti_labels_land_on_the_image(ball, dice):
    assert run("segment image.nii seeds.nii -o labels.nii.gz") == 0
    labels = nibabel.load("labels.nii.gz")
    np.testing.assert_allclose(labels.affine, FLIPPED)
    assert dice(labels.get_fdata().T == 2, ball()[2]) > 0.9


def test_a_tiffs_spacing_reaches_the_solver(ball, dice, monkeypatch):
    spacings = []

    def spy(*arguments, **options):
        spacings.append(options["spacing"])
        return segment(*arguments, **options)

    monkeypatch.setattr("napari_ccmf.commands.segment", spy)
    image, seeds, inside = ball()
    metadata = {"axes": "ZYX", "spacing": 0.75}
    tifffile.imwrite("image.tif", image, imagej=True, resolution=(2, 2), metadata=metadata)
    tifffile.imwrite("seeds.tif", seeds)
    assert run("segment image.tif seeds.tif -o labels.tif") == 0
    assert spacings == [(0.75, 0.5, 0.5)]
    assert dice(tifffile.imread("labels.tif") == 2, inside) > 0.9


def test_an_output_is_replaced_only_when_asked(folder, capsys):
    (folder / "labels.nii").write_text("precious")
    assert run("segment image.nii seeds.nii -o labels.nii") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (folder / "labels.nii").read_text() == "precious"
    assert run("segment image.nii seeds.nii -o labels.nii --overwrite") == 0
    assert nibabel.load("labels.nii").get_fdata().max() == 2


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("absent.nii seeds.nii -o a.nii", "no file absent.nii"),
        ("image.nii small.tif -o a.nii", "shape"),
        ("image.nii blank.nii -o a.nii", "paint"),
        ("image.nii seeds.nii -o a.jpg", ".nii.gz"),
        ("image.nii seeds.nii -o absent/a.nii", "does not exist"),
        ("image.nii seeds.nii -o seeds.nii --overwrite", "one of the inputs"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(folder, capsys, arguments, complaint):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert run(f"segment {arguments}") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line.lower()
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_with_no_screen_the_demo_writes_files_and_loads_no_qt(folder, monkeypatch, dice):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    (folder / "ccmf-demo").mkdir()  # from an earlier run
    script = (
        "import sys; from napari_ccmf.cli import main; assert main(['demo']) == 0;"
        "assert not {'napari', 'qtpy', 'PyQt6', 'PySide6'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)

    out = folder / "ccmf-demo-2"
    labels, sample = nibabel.load(out / "labels.nii.gz").get_fdata().T, abdomen_phantom()
    assert dice(labels > 0, sample.truth > 0) > 0.9
    mesh = trimesh.load_mesh(out / "surface.ply", process=False)
    assert mesh.is_watertight
    voxel = np.prod(sample.image.spacing)
    assert mesh.volume == pytest.approx(np.count_nonzero(labels) * voxel, rel=0.05)
    picture = np.asarray(Image.open(out / "picture.png"))
    assert np.ptp(picture, axis=-1).any(), "the labels add colour to the grey image"


def test_the_demo_overwrites_nothing_unasked(folder, capsys):
    (folder / "picture.png").write_text("precious")
    assert run("demo --out .") == 2
    assert "picture.png already exists" in capsys.readouterr().err
    assert not (folder / "labels.nii.gz").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
def test_no_display_means_no_window(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert why_no_window() == "There is no screen"
