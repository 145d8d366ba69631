"""Units of length and time, as image files spell them."""

_NAMES = {
    "Å": "angstrom", "nm": "nanometer", "µm": "micrometer", "mm": "millimeter",
    "cm": "centimeter", "m": "meter", "inch": "inch",
}  # fmt: skip
_SYMBOLS = {name: symbol for symbol, name in _NAMES.items()} | {
    "um": "µm", "micron": "µm", "microns": "µm", "μm": "µm", "\\u00B5m": "µm", "\\u00b5m": "µm",
    "sec": "s", "second": "s", "msec": "ms", "millisecond": "ms", "usec": "µs",
    "microsecond": "µs", "minute": "min", "hr": "h", "hour": "h",
}  # fmt: skip
_MILLIMETRES = {"Å": 1e-7, "nm": 1e-6, "µm": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3, "inch": 25.4}
_SECONDS = {"µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}


def standard_unit(name: str | None) -> str | None:
    if name in (None, "", "pixel", "pixels", "px", "unknown"):
        return None
    return _SYMBOLS.get(str(name), name)


def unit_name(unit: str | None) -> str | None:
    """A length in full, as OME-Zarr and pint know it. None if it is not one of ours."""
    return _NAMES.get(unit or "")


def conversion(unit: str | None, target: str | None) -> float:
    """The factor from `unit` to `target`, or 1 if either is unknown."""
    for sizes in (_MILLIMETRES, _SECONDS):
        if unit in sizes and target in sizes:
            return sizes[unit] / sizes[target]
    return 1.0
