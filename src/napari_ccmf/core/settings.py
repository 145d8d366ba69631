"""What defines a setting. It imports only the standard library, so that `--help` is instant."""

from dataclasses import dataclass
from math import inf, nan
from numbers import Integral
from typing import Any, Generic, TypeVar

_T = TypeVar("_T")


@dataclass(frozen=True)
class Setting(Generic[_T]):
    """`segment`, the widget, the command and studies all take it from here."""

    name: str
    default: _T
    meaning: str
    """The command's help, and the widget's tooltip."""
    choices: tuple[str, ...] = ()
    low: float = -inf
    high: float = inf
    includes_low: bool = False

    def allows(self, value: Any) -> bool:
        if self.choices:
            return value in self.choices
        amount: Any = value if isinstance(value, Integral) else number(value)  # labels stay exact
        return bool(self.low < amount < self.high or (self.includes_low and amount == self.low))

    def check(self, value: Any) -> None:
        if not self.allows(value):
            raise ValueError(f"{self.name} is {value!r}. {self._cure}.")

    @property
    def _cure(self) -> str:
        if self.choices:
            return f"Choose one of {', '.join(map(repr, self.choices))}"
        wanted = f"{self.low:g} or more" if self.includes_low else f"more than {self.low:g}"
        if self.high < inf:
            wanted = f"a number between {self.low:g} and {self.high:g}"
        return f"Give {wanted}, such as {self.default:g}"


def number(value: Any) -> float:
    """NaN if it is no number, so that it fails every test of range."""
    try:
        return nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        return nan
