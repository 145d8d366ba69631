"""The size of a TIFF's voxels, as ImageJ, OME, the makers of instruments and plain tags give it."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ....core.units import are_comparable, standard_unit
from ..stated import Steps, mean_step

_PRINT_DPI = 1, 2.54, 25.4, 72, 96, 100, 120, 144, 150, 180, 200, 240, 300, 400, 600, 1200, 2400
_INCHES = {2: 1.0, 3: 1 / 2.54, 4: 1 / 25.4, 5: 1 / 25400}  # in each of TIFF's units


def calibration(file: Any, index: int, path: Path, notes: list[str]) -> tuple[Steps, Steps]:
    """The steps and the origin of a series."""
    page = file.series[index].keyframe
    if file.series[index].kind == "ome":
        return _of_ome(file.ome_metadata, index, path, notes)
    x, y = (1 / dots if dots > 0 else 1.0 for dots in page.resolution)
    if (imagej := file.imagej_metadata) is not None:
        return _of_imagej(imagej, x, y)
    return _of_maker(file, page) or _of_tags(page, x, y), {}


def _of_tags(page: Any, x: float, y: float) -> Steps:
    """Their resolution is often just a printer's, and they have no distance between slices."""
    inches = _INCHES.get(page.tags.valueof("ResolutionUnit", 2), 0)
    dpi = 1 / (x * inches) if inches else 1
    if x == 1 or np.isclose(dpi, _PRINT_DPI, rtol=5e-3).any() or (inches == 1 and dpi < 2400):
        return {"Z": (1, None), "Y": (y / min(x, y), None), "X": (x / min(x, y), None)}
    return _microns(X=x * inches * 25400, Y=y * inches * 25400)


def _of_imagej(imagej: dict[str, Any], x: float, y: float) -> tuple[Steps, Steps]:
    sizes = {"Z": abs(float(imagej.get("spacing", 1.0))) or 1.0, "Y": y, "X": x}  # it omits a 1
    steps, origin = Steps(), Steps()
    for axis, size in sizes.items():
        unit = standard_unit(imagej.get(f"{axis.lower()}unit") or imagej.get("unit"))
        steps[axis] = size, unit
        origin[axis] = -float(imagej.get(f"{axis.lower()}origin", 0)) * size, unit
    steps["T"] = float(imagej.get("finterval", 0)), standard_unit(imagej.get("tunit")) or "s"
    return steps, origin


def _of_ome(xml: str, index: int, path: Path, notes: list[str]) -> tuple[Steps, Steps]:
    """Where it gives no step in time or depth, its planes' own times and heights may."""
    images = ElementTree.fromstring(xml).findall(".//{*}Pixels")
    pixels = images[min(index, len(images) - 1)]
    planes = pixels.findall("{*}Plane")

    def value(given: Any, name: str, usual_unit: str) -> tuple[float, str | None]:
        return float(given.get(name, 0)), standard_unit(given.get(f"{name}Unit", usual_unit))

    def across_planes(axis: str, name: str, usual_unit: str, what: str) -> tuple[float, str | None]:
        like = usual_unit or steps["X"][1]
        others = [f"The{other}" for other in "TZC" if other != axis]
        row = [one for one in planes if not any(int(one.get(key, 0)) for key in others)]
        row.sort(key=lambda one: int(one.get(f"The{axis}", 0)))
        places = [value(one, name, usual_unit) for one in row if name in one.attrib]
        if not places or not ((unit := places[0][1]) and are_comparable(unit, like)):
            return 0, None
        return mean_step([place for place, _ in places], what, path, notes), unit

    steps = {axis: value(pixels, f"PhysicalSize{axis}", "µm") for axis in "ZYX"}
    steps["T"] = value(pixels, "TimeIncrement", "s")
    if not steps["T"][0]:
        steps["T"] = across_planes("T", "DeltaT", "s", "frames")
    if not steps["Z"][0]:
        steps["Z"] = across_planes("Z", "PositionZ", "", "slices")
    places = {a: value(planes[0] if planes else {}, f"Position{a}", "") for a in "ZYX"}

    def lengths(given: Steps) -> Steps:  # and not, say, in a "reference frame"
        return {a: own for a, own in given.items() if are_comparable(own[1], steps["X"][1])}

    return lengths(steps) | {"T": steps["T"]}, lengths(places)


def _of_maker(file: Any, page: Any) -> Steps:
    """Slide scanners and microscopes that keep it in fields of their own."""
    if file.is_lsm:
        lsm = file.lsm_metadata
        steps = _microns(**{axis: 1e6 * lsm[f"VoxelSize{axis}"] for axis in "ZYX"})
        return steps | {"T": (lsm.get("TimeIntervall", 0), "s")}
    if file.is_stk and (stk := file.stk_metadata).get("SpatialCalibration"):
        sizes = {"Z": stk["ZDistance"][0], "Y": stk["YCalibration"], "X": stk["XCalibration"]}
        unit = standard_unit(stk.get("CalibrationUnits"))
        return {axis: (abs(float(size)), unit) for axis, size in sizes.items()}
    if file.is_fei and (scan := file.fei_metadata.get("Scan")):
        return _microns(X=1e6 * scan["PixelWidth"], Y=1e6 * scan["PixelHeight"])
    if file.is_scn:
        return _of_leica_slide(file.scn_metadata, page)
    if file.is_philips:  # the first is that of the finest level
        level = "DataObject[@ObjectType='PixelDataRepresentation']/*[@Name='DICOM_PIXEL_SPACING']"
        pair = ElementTree.fromstring(file.philips_metadata).findtext(f".//{level}", "")
        y, x = pair.replace('"', "").split()
        return _microns(X=1e3 * float(x), Y=1e3 * float(y))
    text = f"{page.description} {page.tags.valueof('XMP', '')}"
    found = re.findall(r"""(?:\|\s*MPP|\bScanRes)\s*=\s*["']?([\d.,]+)""", text)  # Aperio, Ventana
    return _microns(X=float(found[0].replace(",", "."))) if found else {}


def _of_leica_slide(xml: str, page: Any) -> Steps:
    """Each image has a view, whose size is in nanometres."""
    for image in ElementTree.fromstring(xml).iterfind(".//{*}image"):
        own = image.find(f"{{*}}pixels/{{*}}dimension[@ifd='{page.index}']")
        if own is not None and (view := image.find("{*}view")) is not None:
            x, y = (float(view.attrib[f"size{axis}"]) / 1e3 for axis in "XY")
            return _microns(X=x / page.imagewidth, Y=y / page.imagelength)
    return {}


def _microns(**sizes: float) -> Steps:
    return {axis: (abs(size), "µm") for axis, size in sizes.items()}
