import pytest

from napari_ccmf.core.units import conversion, standard_unit, unit_name


@pytest.mark.parametrize(
    ("spelling", "symbol"),
    [
        *((name, "µm") for name in ("um", "μm", "microns", "micrometer", "\\u00B5m")),
        *{"angstrom": "Å", "picometer": "pm", "inch": "inch", "msec": "ms", "hr": "h"}.items(),
        *{"pixel": None, "a.u.": "a.u.", "ppm": "ppm", "9**9**9": "9**9**9"}.items(),
    ],
)
def test_spellings_come_to_one_symbol(spelling, symbol):
    assert standard_unit(spelling) == symbol


@pytest.mark.parametrize(
    ("unit", "target", "factor"),
    [("µm", "mm", 1e-3), ("Å", "mm", 1e-7), ("inch", "mm", 25.4), ("h", "s", 3600), ("s", "mm", 1)],
)
def test_factors_are_exact(unit, target, factor):
    assert conversion(unit, target) == factor


def test_only_lengths_have_names():
    assert list(map(unit_name, ("µm", "Å", "s", "dots"))) == ["micrometer", "angstrom", None, None]
