"""Training samples of edits: wrong labels and a mark in, the error under that mark out.

An episode goes on from the finder's own answers, as a user's corrections do.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from napari_ccmf.core.arrays import Array
from napari_ccmf.core.boxes import corners, enclosing
from napari_ccmf.model.correction import Correction
from napari_ccmf.model.grid import Grid
from napari_ccmf.model.learned.editor import edit_window, first_window
from napari_ccmf.model.learned.estimate import Estimate
from napari_ccmf.model.learned.inputs.channels import as_tensor, from_tensor
from napari_ccmf.model.learned.inputs.edit_channels import EditInput, EditTarget
from napari_ccmf.model.runs import LabelRuns

from . import mistakes
from .episodes import Episodes, choose_target, inward, scene_of
from .prompts import BACKGROUND, Plane, depth_in
from .samples import TrainingSample
from .scenes.canvas import log_uniform

_OWN_MISTAKES = 0.33  # the share of episodes that begin with the finder's answer
_SPILL = 0.3  # the weight of the next cells, which keeps the logit smooth across the old outline


class EditEpisode:
    """`labels`, `truth` and the seeds all number the scene's object k as k + 1."""

    target: EditTarget
    window: Grid

    def __init__(self, rng: Generator, mistake: mistakes.Mistake) -> None:
        self.habit, self._user, self._truth, self._labels = mistake
        self._rng, self._example, self._label = rng, self._user.example, self._user.target + 1
        example = self._example
        self._left = 1 if self.habit == "split" else int(rng.integers(3, 9))
        self._outlines = example.labels.ndim == 3 and self._left > 1 and rng.random() < 0.17
        if self._outlines:
            self.habit, self._user.prompts.seeds[:] = "outline", 0
        self._user.prompts.boxes, self._user.prompts.complete_axis = {}, None
        self._marks: list[tuple[int, int, Array]] = []  # the object, the mark's label, its voxels

    def next_mark(self) -> bool:
        """Whether there is one."""
        while not self._marks and self._left:
            self._left -= 1
            (self._outline if self._outlines else self._stroke)()
        if not self._marks:
            return False
        label, self._painted, self._mark = self._marks.pop()
        labels, seeds, adds = self._labels, self._user.prompts.seeds, label == self._painted
        inside = labels == label
        if not inside.any():
            return False
        yielding = adds & np.isin(labels, labels[self._mark]) & (labels > 0)
        fixed = (labels > 0) & ~inside & ~yielding
        self._open = (~inside & ~fixed if adds else inside) & ((seeds == 0) | self._mark)
        wrong = self._open & (self._truth == self._painted * (self._painted > BACKGROUND))
        self._wanted = _joined(wrong | self._mark, self._mark)
        own, mark, others, losers = map(self._runs, (inside, self._mark, fixed, yielding))
        scene = scene_of(replace(self._example, kind="organs"), self._user.prompts)
        self.target = EditTarget(Correction(scene, label, own, mark, adds, others, losers))
        self._choose_window()
        return True

    def sample(self) -> TrainingSample:
        target, window, correction = self.target, self.window, self.target.correction
        wanted, counted = (
            share + _SPILL * ndimage.uniform_filter(share, 3)
            for share in (
                correction.share(self._runs(mask), window) for mask in (self._wanted, self._open)
            )
        )
        truth = (wanted / np.maximum(counted, 1e-4)).clip(0, 1)
        arrays = EditInput(target, window).for_finder(), truth[None], counted[None].clip(0, 1)
        channels, truth, counted = (as_tensor(target, array) for array in arrays)
        return TrainingSample.of(channels, truth, counted, sign=1.0 if correction.adds else -1.0)

    def apply(self, logit: Array) -> None:
        scene, estimate = self.target.scene, Estimate(self.window, from_tensor(self.target, logit))
        turned = np.zeros(scene.image.shape[:3], bool)
        turned[self.window.box] = estimate.on(Grid.over(self.window.box, scene.voxel)) > 0
        turned = turned.reshape(self._open.shape) & self._open | self._mark
        self._labels[_joined(turned, self._mark)] = self._painted * (self._painted > BACKGROUND)

    def _choose_window(self) -> None:
        """A first one, or one that an earlier look has fitted to the error."""
        rng, target = self._rng, self.target
        if rng.random() < 0.55:
            self.window = first_window(target, log_uniform(rng, 3, 10))
            return
        low, high = corners(enclosing(self._runs(self._wanted).box, target.extent))
        slip = (high - low) * rng.normal(-0.03, 0.12, (2, 3))
        low, high = np.minimum(low - slip[0], target.low), np.maximum(high + slip[1], target.high)
        margin = log_uniform(rng, 0.15, 0.7) * ((high - low) * target.voxel).max()
        self.window = edit_window(target, low, high, margin)

    def _stroke(self) -> None:
        rng, labels, truth, user = self._rng, self._labels, self._truth, self._user
        concerned = (labels == self._label) | (truth == self._label)
        wrong = (labels != truth) & concerned & (user.prompts.seeds == 0)
        is_graze = self.habit != "split" and rng.random() < 0.05
        if (plane := self._worst_plane(concerned if is_graze else wrong, 0)) is None:
            return
        if is_graze:
            painted, stroke = _graze(rng, labels[plane] == self._label, self._label)
        else:
            painted, stroke = self._along_error(wrong[plane], plane)
        user.prompts.seeds[plane][stroke] = painted
        mark = np.zeros(labels.shape, bool)
        mark[plane] = stroke & (labels[plane] != painted * (painted > BACKGROUND))
        if painted > BACKGROUND and (labels == painted).any():
            label = painted
        else:
            label, mark = self._label, mark & (labels == self._label)
        if mark.any():
            self._marks.append((label, painted, mark))

    def _along_error(self, wrong: Array, plane: Plane) -> tuple[int, Array]:
        rng, user, truth = self._rng, self._user, self._truth[plane]
        depth = depth_in(wrong, user.steps(plane))
        worst = (depth * (1 + rng.random(depth.shape) * rng.choice([0.05, 0.05, 1]))).argmax()
        is_right = truth == truth.flat[worst]
        patches = ndimage.label(wrong & is_right)[0]
        odds = (0.1, 0.8, 0.05, 0.05) if self.habit == "split" else (0.3, 0.33, 0.27, 0.1)
        style = rng.choice(["line", "dab", "loose", "part"], p=odds)
        stroke = user.stroke(patches == patches.flat[worst], user.steps(plane), style)
        if style == "loose":
            width = np.median(depth[stroke]) / user.steps(plane).min()
            stroke = ndimage.shift(stroke, rng.uniform(-0.5, 0.5, 2) * width, order=0)
            stroke = ndimage.binary_dilation(stroke, iterations=int(rng.random() * width) + 1)
            stroke &= is_right
        return max(int(truth.flat[worst]), BACKGROUND), stroke

    def _outline(self) -> None:
        label, prompts = self._label, self._user.prompts
        found, wanted = self._labels == label, self._truth == label
        axis = prompts.complete_axis or 0
        if (plane := self._worst_plane(found != wanted, axis)) is None:
            return
        prompts.seeds[plane] = np.maximum(self._truth[plane], BACKGROUND)
        prompts.complete_axis = axis
        for painted, wrong in ((BACKGROUND, found & ~wanted), (label, wanted & ~found)):
            mark = np.zeros(wrong.shape, bool)
            mark[plane] = wrong[plane]
            if mark.any():
                self._marks.append((label, painted, mark))
        self._truth[(self._truth != label) & found] = 0  # an outline gives nothing to a neighbour

    def _worst_plane(self, wrong: Array, axis: int) -> Plane | None:
        if not wrong.any():
            return None
        if wrong.ndim == 2:
            return ()
        axis = axis if self._outlines or self._rng.random() < 0.9 else int(self._rng.integers(3))
        thick = wrong if self._outlines else ndimage.minimum_filter(wrong, (1, 3, 3))
        across = tuple(a for a in range(3) if a != axis)
        areas = np.count_nonzero(thick, axis=across) + 0.05 * np.count_nonzero(wrong, axis=across)
        odds = (areas / areas.max()) ** self._rng.choice([3, 12])
        return (slice(None),) * axis + (int(self._rng.choice(len(odds), p=odds / odds.sum())),)

    def _runs(self, mask: Array) -> LabelRuns:
        return LabelRuns(LabelRuns.runs_of(inward(self._example, mask), np.zeros(3, int)))


def _graze(rng: Generator, inside: Array, label: int) -> tuple[int, Array]:
    """A stroke that strays a little over the outline, from either side."""
    is_background = rng.random() < 0.6
    side = ~inside if is_background else inside
    rim = np.argwhere(ndimage.binary_dilation(side) & ~side)
    if not len(rim):
        return label, inside & False
    offsets = np.moveaxis(np.indices(inside.shape), 0, -1) - rim[rng.integers(len(rim))]
    near = np.linalg.norm(offsets, axis=-1) < rng.uniform(2, 8)
    stroke = near & ndimage.binary_dilation(side, iterations=int(rng.integers(1, 3)))
    return BACKGROUND if is_background else label, stroke


def _joined(region: Array, mark: Array) -> Array:
    (box,) = ndimage.find_objects(region.view(np.uint8))
    parts, count = ndimage.label(region[box])
    is_kept, joined = np.zeros(count + 1, bool), np.zeros(region.shape, bool)
    is_kept[parts[mark[box]]] = True
    joined[box] = is_kept[parts]
    return joined


class EditEpisodes:
    """An endless supply, which depends only on the generator and the finder's answers."""

    def __init__(self, rng: Generator, finds: Episodes, size: int) -> None:
        self._rng, self._finds, self._size = rng, finds, size
        self._waiting: list[EditEpisode] = []

    def take(self, count: int) -> list[EditEpisode]:
        while len(self._waiting) < max(self._size, count):
            if (episode := EditEpisode(self._rng, self._mistake())).next_mark():
                self._waiting.append(episode)
        return [self._waiting.pop(self._rng.integers(len(self._waiting))) for _ in range(count)]

    def _mistake(self) -> mistakes.Mistake:
        rng, finds = self._rng, self._finds
        if finds.to_edit and rng.random() < _OWN_MISTAKES:
            answer = finds.to_edit.pop()
            return mistakes.of_finder(rng, answer.user, answer.mask())
        example = finds.scenes.draw()
        return mistakes.of_others(rng, example, choose_target(rng, example))

    def give_back(self, episode: EditEpisode, logit: Array) -> None:
        episode.apply(logit)
        if episode.next_mark():
            self._waiting.append(episode)
