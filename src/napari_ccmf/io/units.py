"""Units of length, as image files spell them."""

_MILLIMETRES = {"nm": 1e-6, "µm": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3}
_MICROMETRE_SPELLINGS = {"um", "micron", "microns", "μm", "\\u00B5m"}


def standard_unit(name: str | None) -> str | None:
    if name in _MICROMETRE_SPELLINGS:
        return "µm"
    return None if name in ("", "pixel") else name


def conversion(unit: str | None, target: str | None) -> float:
    """The factor from `unit` to `target`, or 1 if either is unknown."""
    if unit in _MILLIMETRES and target in _MILLIMETRES:
        return _MILLIMETRES[unit] / _MILLIMETRES[target]
    return 1.0
