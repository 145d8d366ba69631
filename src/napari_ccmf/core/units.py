"""Units of length and time, as image files spell them. pint knows their sizes."""

from functools import cache
from typing import Any

_NO_UNIT = (None, "", "pixel", "pixels", "px", "unknown")
# Those that pint lacks or abbreviates oddly, and the commonest: it takes half a second to load.
_SYMBOLS = {
    **dict.fromkeys(("µm", "um", "micron", "microns", "\\u00B5m", "\\u00b5m"), "µm"),
    **{"mm": "mm", "inch": "inch", "s": "s", "sec": "s"},
}


def standard_unit(name: str | None) -> str | None:
    """Its symbol, or the name itself if it is no length or time that is known."""
    if name in _NO_UNIT:
        return None
    return _SYMBOLS.get(str(name)) or (f"{one.units:~}" if (one := _one(str(name))) else name)


def unit_name(unit: str | None) -> str | None:
    """A length in full, as OME-Zarr and napari know it. None if it is no known length."""
    return str(one.units) if unit and (one := _one(unit)) and one.check("[length]") else None


def conversion(unit: str | None, target: str | None) -> float:
    """The factor from `unit` to `target`, or 1 if either is unknown."""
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
