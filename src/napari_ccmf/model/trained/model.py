"""What `learn` returns: the networks, and all that is known of their examples."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from ..learned.networks import session_for
from ..scene import Scene
from .file import read_model, write_model
from .plan import CLASSES, Plan, Structure, Summary

_ALIKE = "All images of a model need the same axes, and the same channels in the same order."


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What was learned from finished cases. Get one from `learn` or `load_model`.

    Attributes
    ----------
    kind : str
        "classes" or "instances".
    labels : tuple of int
        The classes' ids. It is empty for instances.
    names, colours : dict
        Of those classes that have one. A colour is (red, green, blue), from 0 to 255.
    score : float or None
        On cases that a network had not learned from: the mean Dice of the classes, or the F1 of
        the instances. It is None if no case could be held out.
    scores : dict
        The same Dice for each class.
    """

    _plan: Plan
    _summary: Summary
    _networks: tuple[bytes, ...]

    @property
    def kind(self) -> str:
        return self._plan.kind

    @property
    def labels(self) -> tuple[int, ...]:
        return tuple(row.label for row in self._classes)

    @property
    def names(self) -> dict[int, str]:
        return {row.label: row.name for row in self._classes if row.name}

    @property
    def colours(self) -> dict[int, tuple[int, int, int]]:
        return {row.label: row.colour for row in self._classes if row.colour}

    @property
    def score(self) -> float | None:
        return self._summary.score

    @property
    def scores(self) -> dict[int, float]:
        return {row.label: row.dice for row in self._classes if row.dice is not None}

    def save(self, path: str | PathLike[str], overwrite: bool = False) -> None:
        """Write the model as one file, which holds no pixel of the examples.

        Parameters
        ----------
        path : str or path
            By custom, it ends in `.ccmf-model`.
        overwrite : bool
            Whether to replace a file that exists.

        Examples
        --------
        >>> model.save("organs.ccmf-model")
        """
        write_model(Path(path), self._plan, self._summary, self._networks, overwrite)

    def __repr__(self) -> str:
        what = f"{len(self.labels)} class(es)" if self.kind == CLASSES else self.kind
        score = "no score" if self.score is None else f"score {self.score:.2f}"
        return f"<Model: {what} from {len(self._summary.cases)} case(s), {score}>"

    def __getstate__(self) -> dict[str, Any]:
        """A worker starts its own sessions."""
        return {name: value for name, value in vars(self).items() if name != "_sessions"}

    @property
    def _classes(self) -> tuple[Structure, ...]:
        return self._summary.structures if self.kind == CLASSES else ()

    @cached_property
    def _sessions(self) -> list[Any]:
        return [session_for(network) for network in self._networks]


def load_model(path: str | PathLike[str]) -> Model:
    """Read a model that `Model.save` wrote. It runs no code of the file's, and reads no other file.

    Parameters
    ----------
    path : str or path
        The `.ccmf-model` file.

    Returns
    -------
    Model
        To pass to `segment`, or to `learn`. Using it needs no PyTorch.

    Raises
    ------
    ValueError
        If the file is damaged, is no model, or comes from a newer release.

    Examples
    --------
    >>> model.save("organs.ccmf-model")
    >>> load_model("organs.ccmf-model").kind
    'classes'
    """
    return Model(*read_model(Path(path)))


def check_is_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise ValueError(f"model is {model!r}. Pass what learn or load_model returned.")
    return model


def check_model(model: Any, scene: Scene) -> None:
    """Whether it is a model, and one for images like this."""
    plan, names = check_is_model(model)._plan, model._summary.channel_names
    is_slice = plan.is_planar and len(scene.spacing) == plan.ndim  # a stack of one will do
    ndim = scene.ndim if is_slice else plan.ndim
    check_like(scene, "the model learned from images", ndim, plan.channels, names)


def check_like(scene: Scene, other: str, ndim: int, channels: int, names: tuple[str, ...]) -> None:
    """`other` starts a clause on what has these axes and channels."""
    if scene.ndim != ndim:
        hint = " If an axis holds colours, say so in channel_axis." * (channels > 1)
        raise ValueError(f"The image is {scene.ndim}D, but {other} in {ndim}D.{hint} {_ALIKE}")
    if (count := scene.image.shape[3]) != channels:
        raise ValueError(f"The image has {count} channel(s), but {other} with {channels}. {_ALIKE}")
    theirs, ours = ([name.casefold() for name in own] for own in (names, scene.channel_names))
    if any(name and name in theirs and theirs[k] != name for k, name in enumerate(ours)):
        raise ValueError(
            f"The image has the channels {', '.join(scene.channel_names)}, but {other} with "
            f"{', '.join(names)}. {_ALIKE}"
        )
