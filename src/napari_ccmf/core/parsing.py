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
