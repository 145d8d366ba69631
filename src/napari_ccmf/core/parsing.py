"""Numbers as people type them."""

import re
import unicodedata


def number_in(text: str) -> float:
    return float(unicodedata.normalize("NFKC", text).replace(",", ".").replace("−", "-"))


def numbers_in(text: str) -> tuple[float, ...]:
    """Two or more, separated by spaces, semicolons, × or a comma and a space.

    A bare comma is a decimal one, unless nothing else separates. Raises ValueError on other words.
    """
    words = [word for word in re.split(r",\s+|[\s;×xX]+", text.strip("()[] ")) if word]
    return tuple(map(number_in, words[0].split(",") if len(words) == 1 else words))


def bytes_in(text: str | None, name: str) -> float | None:
    """`name` is what the user knows the setting by."""
    from dask.utils import parse_bytes  # only now, so that --help need not load dask

    if text and re.search(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?!\d)", text) and "," in text:
        raise ValueError(f"{name} is '{text}', which could mean two sizes. Use no comma.")
    try:
        size = None if text is None else parse_bytes(text.replace("_", "").replace(",", "."))
    except (ValueError, OverflowError):
        size = 0
    if size is not None and size <= 0:
        raise ValueError(f"{name} is '{text}'. Give a size, such as 500MB or 2GB.")
    return size
