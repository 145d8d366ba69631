import csv
import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
import trimesh
from files import save_nifti, save_reoriented
from PIL import Image

from napari_ccmf import __version__, cli, segment
from napari_ccmf.cli.demo import why_no_window
from napari_ccmf.io.files import read_volume, write_volume
from napari_ccmf.io.volume import Volume
from napari_ccmf.samples import abdomen_phantom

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


def report():
    return json.loads(Path("report.json").read_text())


def test_a_tiffs_spacing_reaches_the_solver(ball, dice):
    image, seeds, inside = ball()
    metadata = {"axes": "ZYX", "spacing": 0.75}
    tifffile.imwrite("image.tif", image, imagej=True, resolution=(2, 2), metadata=metadata)
    tifffile.imwrite("seeds.tif", seeds, imagej=True)  # which calls the slices channels
    assert run("segment image.tif -o labels.tif seeds.tif --report report.json") == 0
    assert report()["settings"]["spacing"] == [0.75, 0.5, 0.5]
    assert dice(tifffile.imread("labels.tif") == 2, inside) > 0.9


def test_all_outputs_agree_with_each_other(ball):
    save_reoriented("turned.nii", ball()[1], FLIPPED)
    outputs = "-o a.nii --nu nu.nii --mesh part{label}.obj --table a.csv --report report.json"
    assert run(f"segment image.nii turned.nii {outputs} --level 0.4 --tol 1e-3") == 0
    inside = nibabel.load("a.nii").get_fdata() == 2
    assert np.array_equal(inside, nibabel.load("nu.nii").get_fdata() > 0.4)
    (row,) = csv.DictReader(Path("a.csv").read_text("utf-8-sig").splitlines())
    assert float(row["volume (mm³)"]) == pytest.approx(1.5 * inside.sum())
    assert float(row["surface area (mm²)"]) == pytest.approx(715, rel=0.02)  # the spheroid's
    assert trimesh.load_mesh("part2.obj").volume == pytest.approx(1.5 * inside.sum(), rel=0.05)
    assert (report()["status"], report()["version"]) == ("optimal", __version__)
    assert report()["gap"] <= 1e-3


def test_every_setting_of_segment_reaches_the_solver(ball):
    image, seeds, _ = ball()
    seeds, mask = np.choose(seeds, [0, 7, 1]).astype("u1"), np.indices(seeds.shape)[2] != 21
    save_nifti("other.nii", seeds, FLIPPED)
    save_nifti("mask.nii", mask.astype("u1"), FLIPPED)
    settings = {"background": 7, "prior": "appearance", "smoothness": 2, "edge_strength": 0.5}
    settings |= {"tol": 0.005, "method": "sweeps"}
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in settings.items())
    flags += " --spacing 2 1 1 --means 1 -0.1 --mask mask.nii --no-connected --certify"
    assert run(f"segment image.nii other.nii -o a.nii --nu nu.nii {flags} --max-memory 1GB") == 0
    settings |= {"spacing": (2, 1, 1), "means": (1, -0.1), "connected": False, "certify": True}
    expected = segment(image, seeds, mask=mask, **settings)
    assert np.array_equal(nibabel.load("nu.nii").get_fdata().T, expected.nu)


@pytest.mark.parametrize("prior", ["--means 1 0", "--probability map.nii"])
def test_a_prior_needs_no_seeds(ball, dice, prior):
    save_nifti("map.nii", 0.1 + 0.8 * ball()[2], FLIPPED)
    assert run(f"segment image.nii -o a.nii {prior}") == 0
    assert dice(nibabel.load("a.nii").get_fdata().T == 1, ball()[2]) > 0.95


def test_one_frame_goes_from_ome_zarr_to_ome_zarr(ball, dice):
    image, seeds, inside = ball()
    write_volume(Path("a.zarr"), Volume(np.array([0 * image, image]), np.eye(4), is_series=True))
    write_volume(Path("seeds.zarr"), Volume(seeds, np.eye(4)))
    assert run("segment a.zarr seeds.zarr --frame 1 -o a.zarr/cells.zarr --table a.csv") == 0
    assert dice(read_volume(Path("a.zarr/cells.zarr")).data[:] == 2, inside) > 0.9


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(
    ("command", "sign"),
    [("segment noise.nii seeds.nii -o a.nii", b"gap"), ("batch a.csv --workers 1", b"1 of 2")],
)
def test_a_terminal_shows_progress_and_ctrl_c_stops_cleanly(folder, ball, command, sign):
    save_nifti("noise.nii", np.random.default_rng(0).random(ball()[0].shape), FLIPPED)
    Path("a.csv").write_text("image,seeds,tol\nimage.nii,seeds.nii,0.1\nnoise.nii,seeds.nii,\n")
    screen, terminal = os.openpty()
    script = "import sys; from napari_ccmf.cli import main; sys.exit(main())"
    endless = [*command.split(), "--method=sweeps", "--tol=1e-15"]
    child = subprocess.Popen(
        [sys.executable, "-c", script, *endless], stderr=terminal, start_new_session=True
    )
    os.close(terminal)
    shown = b""
    with open(screen, "rb", buffering=0) as output:
        while sign not in shown:
            shown += output.read(1000)
        os.killpg(child.pid, signal.SIGINT)
        with suppress(OSError):  # the end, once no process is left on the terminal
            while more := output.read(1000):
                shown += more
    assert child.wait() == 130
    assert shown.rstrip().endswith(b"napari-ccmf: interrupted")
    assert b"Traceback" not in shown
    assert not [*folder.glob("a.nii"), *folder.rglob(".ccmf-*")]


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
        ("image.nii seeds.nii -o a.nii --nu a.nii", "one name"),
        ("image.nii seeds.nii -o a.nii --mesh a.vtk", ".stl"),
        ("small.tif small.tif -o a.nii --mesh a.stl", "is 2d"),
        ("image.nii seeds.nii -o a.png --nu a.nii", "only 2d labels"),
        ("image.nii -o a.nii", "no seeds"),
        ("image.nii seeds.nii -o a.nii --smoothness much", "give a number"),
        ("image.nii seeds.nii -o a.nii --level 2", "between 0 and 1"),
        ("image.nii seeds.nii -o a.nii --spacing 1 1", "3 positive lengths"),
        ("image.nii seeds.nii -o a.nii --axes TYX", "--frame"),
        ("image.nii seeds.nii -o a.nii --max-memory lots", "such as 500mb"),
        ("image.nii seeds.nii -o a.nii --max-memory 1MB", "pass --max-memory"),
        ("image.nii -o a.nii --means 1 0 --prior none", "give one"),
        ("image.nii seeds.nii -o a.nii --scheduler nonsense://x", "no scheduler"),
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


def test_boxes_need_no_seeds_and_may_be_repeated(ball, dice):
    boxes = "--box 4=2,5,11:16,19,25 --box 0 0 0 3 3 3"
    assert run(f"segment image.nii {boxes} -o boxed.nii --report report.json") == 0
    assert dice(nibabel.load("boxed.nii").get_fdata().T == 4, ball()[2]) > 0.9
    assert report()["labels"] == [4, 5]
    assert report()["settings"]["prior"] == "learned"


def test_a_box_outside_the_image_writes_nothing(capsys):
    assert run("segment image.nii --box 2=2,5,11:16,19,32 -o boxed.nii") == 2
    assert "outside the image" in capsys.readouterr().err
    assert not Path("boxed.nii").exists()


def test_complete_slices_count_z_as_axis_0(ball, dice):
    inside = ball()[2]
    painted = np.uint8(2) * inside * (np.arange(20) % 4 == 1)[:, None, None]
    nibabel.save(nibabel.Nifti1Image(painted.T, FLIPPED), "painted.nii")
    assert run("segment image.nii painted.nii --complete-slices 0 -o filled.nii") == 0
    labels = nibabel.load("filled.nii").get_fdata().T
    assert np.array_equal(labels[5:14:4], painted[5:14:4])
    assert dice(labels == 2, inside) > 0.9


@pytest.mark.parametrize("command", ["", "segment", "batch"])
def test_help_loads_nothing_heavy(command):
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
        f"from napari_ccmf.cli import main; main('{command} --help'.split())"
    )
    words = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "usage:" in words
    assert not {"numpy", "numba", "scipy", "dask", "pint", "tqdm"} & set(words)
