"""Units of length and time, as image files spell them. pint knows their sizes."""

import re
from functools import cache
from typing import Any

_NO_UNIT = ("", "?", "pixel", "pixels", "px", "voxel", "voxels", "unknown")
_ESCAPE = r"\\u(0[0-9A-Fa-f]{3}|212[Bb])"  # how ImageJ writes µ and Å
# Those that pint lacks or abbreviates oddly, and the commonest: it takes half a second to load.
_SYMBOLS = {
    **dict.fromkeys(("µm", "um", "micron", "microns", "micrometers"), "µm"),
    **{"mm": "mm", "inch": "inch", "inches": "inch", "s": "s", "sec": "s", "nm": "nm"},
}


def standard_unit(name: str | None) -> str | None:
    """Its symbol, or the name itself if it is no length or time that is known."""
    name = re.sub(_ESCAPE, lambda code: chr(int(code[1], 16)), str(name or "")).strip()
    if name.lower() in _NO_UNIT:
        return None
    if symbol := _SYMBOLS.get(name.lower()):
        return symbol
    one = _one(name) or _one(name.lower() if len(name) > 2 else "")
    return f"{one.units:~}" if one else name


def unit_name(unit: str | None) -> str | None:
    """A length in full, as OME-Zarr and napari know it. None if it is no known length."""
    return str(one.units) if unit and (one := _one(unit)) and one.check("[length]") else None


def are_comparable(unit: str | None, other: str | None) -> bool:
    """Whether `conversion` is true of them. Having no unit goes with any."""
    if not (unit and other) or unit == other:
        return True
    return bool((one := _one(unit)) and (two := _one(other)) and one.is_compatible_with(two))


def conversion(unit: str | None, target: str | None) -> float:
    """The factor from `unit` to `target`. It is 1 if there is none: ask `are_comparable`."""
    if not (unit and target and unit != target and (one := _one(unit)) and (other := _one(target))):
        return 1.0
    return _size(one) / _size(other) if one.is_compatible_with(other) else 1.0


def _size(one: Any) -> float:
    """Rounded, since pint's chain of factors leaves an error in the last bit."""
    return float(f"{one.m_as('mm' if one.check('[length]') else 's'):.12g}")


@cache
def _one(name: str) -> Any:
    """One such unit, or None."""
    import pint

    if not name.isalpha():  # pint would work out an expression, however long that takes
        return None
    try:
        one = 1 * pint.get_application_registry().Unit(name)
    except (pint.PintError, ValueError):
        return None
    return one if one.check("[length]") or one.check("[time]") else None
