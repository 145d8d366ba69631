"""The size of a TIFF's voxels, as ImageJ, OME, the makers of instruments and plain tags give it."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ....core.units import are_comparable, standard_unit
from ..stated import Steps, mean_step, of_resolution

_INCHES = {2: 1.0, 3: 1 / 2.54, 4: 1 / 25.4, 5: 1 / 25400}  # in each of TIFF's units


def calibration(file: Any, index: int, path: Path, notes: list[str]) -> tuple[Steps, Steps]:
    """The steps and the origin of a series."""
    page = file.series[index].keyframe
    if file.series[index].kind == "ome":
        return _of_ome(pixels_of(file, index, path), path, notes)
    x, y = (1 / dots if dots > 0 else 1.0 for dots in page.resolution)
    if (imagej := file.imagej_metadata) is not None:
        return _of_imagej(imagej, x, y)
    if file.is_scn:
        return _of_leica_slide(file.scn_metadata, page)
    inches = _INCHES.get(page.tags.valueof("ResolutionUnit", 2), 0)
    return _of_maker(file, page) or of_resolution(x, y, inches), {}


def pixels_of(file: Any, index: int, path: Path) -> Any:
    """A series' element of the OME metadata. Each file of a set describes the whole set, and
    tifffile leaves out the images that have no file."""
    root, present = ElementTree.fromstring(file.ome_metadata), []
    for image in root.iterfind(".//{*}Image"):
        runs = image.findall(".//{*}TiffData")
        files = (run.find("{*}UUID") for run in runs)
        if any(
            f is None
            or f.text == root.get("UUID")
            or (path.parent / f.get("FileName", "")).is_file()
            for f in files
        ):
            present.append(image)
    named = [image for image in present if image.get("Name") == file.series[index].name]
    images = present or root.findall(".//{*}Image")
    return (named[0] if len(named) == 1 else images[min(index, len(images) - 1)]).find("{*}Pixels")


def _of_imagej(imagej: dict[str, Any], x: float, y: float) -> tuple[Steps, Steps]:
    sizes = {"Z": abs(float(imagej.get("spacing", 1.0))) or 1.0, "Y": y, "X": x}  # it omits a 1
    steps, origin = Steps(), Steps()
    for axis, size in sizes.items():
        unit = standard_unit(imagej.get(f"{axis.lower()}unit") or imagej.get("unit"))
        steps[axis] = size, unit
        origin[axis] = -float(imagej.get(f"{axis.lower()}origin", 0)) * size, unit
    steps["T"] = float(imagej.get("finterval", 0)), standard_unit(imagej.get("tunit")) or "s"
    return steps, origin


def _of_ome(pixels: Any, path: Path, notes: list[str]) -> tuple[Steps, Steps]:
    """Where it gives no step in time or depth, its planes' own times and heights may."""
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
    if file.is_sem and (size := (file.sem_metadata or {}).get("ap_image_pixel_size")):  # Zeiss
        return {"X": (float(size[1]), standard_unit(size[2]))}
    if file.is_philips:  # the first is that of the finest level
        level = "DataObject[@ObjectType='PixelDataRepresentation']/*[@Name='DICOM_PIXEL_SPACING']"
        pair = ElementTree.fromstring(file.philips_metadata).findtext(f".//{level}", "")
        y, x = pair.replace('"', "").split()
        return _microns(X=1e3 * float(x), Y=1e3 * float(y))
    text = f"{page.description} {page.tags.valueof('XMP', '')}"
    found = re.findall(r"""(?:\|\s*MPP|\bScanRes)\s*=\s*["']?([\d.,]+)""", text)  # Aperio, Ventana
    return _microns(X=float(found[0].replace(",", "."))) if found else {}


def is_leica_overview(xml: str, page: Any) -> bool:
    """Its view is the whole glass."""
    view, glass = _leica_view(xml, page), ElementTree.fromstring(xml).find(".//{*}collection")
    return glass is not None and all(
        view.get(f"size{a}", "") == glass.get(f"size{a}") for a in "XY"
    )


def _of_leica_slide(xml: str, page: Any) -> tuple[Steps, Steps]:
    if not (view := _leica_view(xml, page)):
        return {}, {}
    x, y, left, top = (
        float(view.get(f"{k}{a}", 0)) / 1e3 for k in ("size", "offset") for a in "XY"
    )
    return _microns(X=x / page.imagewidth, Y=y / page.imagelength), _microns(X=left, Y=top)


def _leica_view(xml: str, page: Any) -> dict[str, str]:
    """The part of the glass that an image shows, in nanometres."""
    for image in ElementTree.fromstring(xml).iterfind(".//{*}image"):
        own = image.find(f"{{*}}pixels/{{*}}dimension[@ifd='{page.index}']")
        if own is not None and (view := image.find("{*}view")) is not None:
            return view.attrib
    return {}


def _microns(**sizes: float) -> Steps:
    return {axis: (abs(size), "µm") for axis, size in sizes.items()}
