"""Search an image tile by tile, here or on a cluster, for drafts on free ground."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ...core.boxes import Box, clipped_box, corners, overlaps
from ...model.nesting import Inside, depth_of, whole_objects
from ...model.priors import LEARNED
from ...model.runs import NO_LABELS, LabelRuns
from ...model.scene import Scene
from ...model.similar.drafts import LEAST_SCORE, Draft, drafts_in, search_tiles, tile_bytes
from ...model.similar.examples import Examples
from ...model.trained.parts import PredictedPart
from ...model.trained.prediction import Parts, Prediction, anchors, voxels_of
from ..budget import Budget
from ..cluster import run_on_cluster, slot_count
from ..inputs.prompts import MissingPrompts
from ..progress import Progress
from ..run import SolverRun

NO_EXAMPLES = "There is no object to take as an example. Click two or three typical ones first."
NOTHING_SIMILAR = "Nothing else resembles the examples, so nothing was added."

_SAME = 0.3  # of a draft: if this much is in another, both are one object
_TAKEN = 0.5  # and if this much is in an existing object, it is that object
_TILES_SHARE = 0.8  # of the memory; the drafts take the rest
_NEIGHBOURS = 12  # the drafts among which to look for the same one


@dataclass(frozen=True)
class SimilarSearch:
    """What to look for."""

    examples: Examples | None = None
    """If None, the image's own objects are the examples."""
    rejected: LabelRuns = NO_LABELS
    """Objects that the user has deleted. They are not found again."""
    least_score: float = LEAST_SCORE
    first_label: int = 1
    """New objects are numbered from here, or from above all the labels in use."""
    unchecked: frozenset[int] = frozenset()
    """Objects that an earlier search found, and that the user has not touched."""
    depth: int | None = None
    """How many containers the examples lie in. By default they are the innermost objects."""

    def depth_in(self, labels: LabelRuns, inside: Inside) -> int:
        if self.depth is not None:
            return self.depth
        return max((depth_of(label, inside) for label in labels.ids & set(inside)), default=0)


def learn_examples(
    scene: Scene, labels: LabelRuns, search: SimilarSearch, progress: Progress
) -> Examples:
    """The one policy for examples: the user's objects of one depth, each with its contents. Those
    that were only found serve if there are no others."""
    labels = whole_objects(labels, scene.inside, search.depth_in(labels, scene.inside))
    labels = scene.usable_part(labels.only(*(labels.ids - search.unchecked or labels.ids)))
    if not len(labels.runs):
        raise MissingPrompts(NO_EXAMPLES)
    progress.prefix = ""
    progress.begin("Learning from the examples")
    return Examples.learn(scene, labels, search.rejected, progress.pause)


def check_prior(prior: str) -> None:
    if prior != LEARNED:
        raise ValueError(f'Only the prior "{LEARNED}" finds similar objects. Choose it.')


def find_drafts(
    scene: Scene, examples: Examples, taken: LabelRuns, least_score: float, run: SolverRun
) -> list[Draft]:
    """In the order of the tiles, so that a lazy image's chunks are read in turn again."""
    slots = 1 if run.client is None else slot_count(run.client, run.max_memory)
    room = _TILES_SHARE * (run.limit / slots - Budget.of(run.limit, scene).held)
    tiles, work = search_tiles(scene, examples, room), partial(_search, examples)
    if run.client is None:
        found = _search_here(scene, examples, tiles, run)
    else:
        jobs, where = [(tile,) for tile in tiles], (run.client, run.max_memory, run.progress)
        found = run_on_cluster(work, scene, jobs, "tiles searched", *where)
    in_order = (
        drafts for _, drafts in sorted(found, key=lambda pair: corners(pair[0])[0].tolist())
    )
    likely = [draft for drafts in in_order for draft in drafts if draft.score >= least_score]
    return list(_on_free_ground(scene, _each_once(likely), taken))


def predicted_on_free_ground(
    prediction: Prediction, taken: LabelRuns, present: set[int], first_label: int
) -> dict[int, Parts]:
    """A model's classes that the labels lack, or its instances, where they have room."""

    def has_room(part: PredictedPart) -> bool:
        voxels, near = voxels_of([part]), LabelRuns(taken.within(part.estimate.window.box))
        is_open = anchors({1: [part]}).without(near).volume > 0
        return is_open and voxels.without(near).volume > (1 - _TAKEN) * voxels.volume

    parts = (part for part in prediction.parts if part.is_kept and part.label not in present)
    return replace(prediction, parts=tuple(filter(has_room, parts))).objects(first_label)


def click_in(draft: Draft) -> LabelRuns:
    """A dab on its middle."""
    middle = np.array(draft.middle)
    dab = clipped_box(middle - (0, 0, 1), middle + (1, 1, 2), draft.voxels.box)
    return LabelRuns(draft.voxels.within(dab))


def _search_here(
    scene: Scene, examples: Examples, tiles: list[Box], run: SolverRun
) -> Iterator[tuple[Box, list[Draft]]]:
    for number, tile in enumerate(tiles, start=1):
        run.progress.begin(f"Searching tile {number} of {len(tiles)}")
        yield _search(examples, scene, Budget.of(run.limit, scene), run.progress, tile)


def _search(
    examples: Examples, scene: Scene, budget: Budget, progress: Progress, tile: Box
) -> tuple[Box, list[Draft]]:
    budget.require_bytes(tile_bytes(scene, examples, tile))
    return tile, drafts_in(scene, examples, tile, progress.pause)


def _each_once(drafts: list[Draft]) -> list[Draft]:
    """An object at a seam is drafted by both tiles, and a long one may be seen in part by each."""
    if len(drafts) < 2:
        return drafts
    middles = [draft.middle for draft in drafts]
    nearest = KDTree(middles).query(middles, min(_NEIGHBOURS, len(drafts)))[1]
    kept = dict[int, Draft]()
    for number, draft in enumerate(drafts):
        for earlier in (k for k in nearest[number].tolist() if k in kept):
            other = kept[earlier].voxels
            if overlaps(other.box, draft.voxels.box):
                shared = draft.voxels.volume - draft.voxels.without(other).volume
                if shared > _SAME * min(other.volume, draft.voxels.volume):
                    del kept[earlier]
                    draft = draft._replace(voxels=draft.voxels.painted(other, 1))
        kept[number] = draft
    return list(kept.values())


def _on_free_ground(scene: Scene, drafts: Iterable[Draft], taken: LabelRuns) -> Iterator[Draft]:
    clicked = set[tuple[int, int, int]]()
    for draft in drafts:
        free = draft.voxels.without(LabelRuns(taken.within(draft.voxels.box)))
        free = scene.usable_part(free)
        if free.volume > (1 - _TAKEN) * draft.voxels.volume:
            voxels = set(
                map(tuple, click_in(draft := draft._replace(voxels=free)).sample().tolist())
            )
            if voxels and clicked.isdisjoint(voxels):
                clicked |= voxels
                yield draft
