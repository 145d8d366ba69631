"""For the tests that feed our parsers anything."""

import tracemalloc
from contextlib import contextmanager

from hypothesis import strategies as st

MOST_BYTES = 200e6  # a blow-up
ODD = [
    "0",
    "1",
    "-1",
    "2",
    "1.5",
    "1e999",
    "nan",
    "-inf",
    "4294967296",
    "99999999999999999999",
    "１",
    "²",
    "007",
    "true",
    "none",
]
ODD += ["", " ", "1 2", "0.1 0.2 0.3", "1 2 3", "9" * 5000, "background", "\\", '"', "=1", "a\0b"]


def words():
    return st.sampled_from(ODD) | st.text(max_size=12)


def json_values():
    plain = st.none() | st.booleans() | st.integers(-3, 5) | st.integers() | st.floats() | words()
    return st.recursive(plain, nested, max_leaves=6)


def nested(inner):
    return st.lists(inner, max_size=4) | st.dictionaries(words(), inner, max_size=2)


@contextmanager
def capped(naming):
    """The block ends well, or in an error of one line that has `naming` in it."""
    message = naming
    tracemalloc.start()
    try:
        yield
    except ValueError as error:
        message = str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert naming in message
    assert "\n" not in message
    assert peak < MOST_BYTES
