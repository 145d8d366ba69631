"""Apply a scene's marks to its `start`, one after the other. docs/method.md has the rules."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...core.boxes import Box, box_shape
from ...model.correction import Correction
from ...model.priors import PRIORS
from ...model.prompts import BACKGROUND_SEED, Prompts
from ...model.runs import NO_LABELS, LabelRuns
from ...model.scene import Scene
from ...model.trained.prediction import anchors, confidence_of
from ..inputs.prompts import MissingPrompts, check_takes_boxes
from ..run import SolverRun
from ..similar.search import (
    SimilarSearch,
    click_in,
    find_drafts,
    learn_examples,
    predicted_on_free_ground,
)
from .correct import patch_of, second_click, takes_all_from_the_side
from .marks import EditPrompts, Mark
from .new_objects import new_objects
from .patch import Patch

_FAR, _LEAST_FAR = 0.6, 12  # of the object's longest side, and in voxels: a second part begins


def reach_of(box: Box, scene: Scene) -> float:
    """How far from an object with this box a mark still speaks of it."""
    longest = np.multiply(box_shape(box), scene.voxel).max()
    return float(max(_FAR * longest, _LEAST_FAR * min(scene.voxel[a] for a in scene.axes or [0])))


class Edit:
    """No voxel changes twice, so each rule that holds for a patch holds for them all."""

    def __init__(self, scene: Scene, run: SolverRun) -> None:
        assert scene.start is not None
        self._scene, self._run, self._prompts = scene, run, EditPrompts(scene)
        self._start = self.labels = scene.start
        self._changed, self.patches = NO_LABELS, list[Patch]()
        self._marks, self._found = self._prompts.marks(), dict[object, object]()

    def solve(self) -> None:
        check_takes_boxes(PRIORS[self._run.settings.prior], self._scene)
        self._make_new_objects()
        splitters = defaultdict[int, list[Mark]](list)
        for mark in self._marks:
            for touch in self._touches(mark) if mark.label else ():
                if not self._is_beside(mark, touch):
                    splitters[int(touch.runs[0, 4])].append(mark._replace(voxels=touch))
        for label, marks in splitters.items():
            self._split(label, marks)
        for mark in self._marks:
            if len((mark := self._rest_of(mark)).voxels.runs):
                (self._add if mark.label else self._remove)(mark)

    def add_similar(self, search: SimilarSearch) -> dict[int, float]:
        """Each draft gets a click, and is outlined like any new object. Returns their scores."""
        scene, run, seeds = self._scene, self._run, self._prompts.seeds
        taken = self.labels.painted(self._changed, 1).painted(seeds, 1).painted(search.rejected, 1)
        used = [*self._start.ids, *scene.prompts.objects, scene.prompts.background]
        first_label = max(search.first_label, max(used) + 1)
        background = Prompts(seeds.only(BACKGROUND_SEED).runs, BACKGROUND_SEED)
        view = replace(scene, prompts=background, start=taken)
        if scene.prediction is None:
            examples = search.examples or learn_examples(scene, self.labels, search, run.progress)
            if search.examples is not None:
                examples.check_suits(scene)
            found = find_drafts(scene, examples, taken, search.least_score, run)
            drafts = dict(enumerate(found, start=first_label))
            view = replace(view, drafts={label: draft.voxels for label, draft in drafts.items()})
            clicks = {label: click_in(draft) for label, draft in drafts.items()}
            scores = {label: draft.score for label, draft in drafts.items()}
        else:
            objects = predicted_on_free_ground(
                scene.prediction, taken, self.labels.ids, first_label
            )
            view = replace(view, prediction=replace(scene.prediction, unprompted=objects))
            clicks = {label: anchors({label: parts}) for label, parts in objects.items()}
            scores = {label: confidence_of(parts) for label, parts in objects.items()}
        patches = [*new_objects(view, self.labels, clicks, {}, run.solve_objects)] if clicks else []
        # They share no voxel, so they need not be applied one by one.
        added = (patch.voxels().runs * (1, 1, 1, 1, patch.label) for patch in patches)
        self.labels = self.labels.overlaid(LabelRuns.in_order(added))
        self.patches += patches
        return scores

    def paint_the_rest(self) -> None:
        """After Cancel, the marks that were not solved turn just their own voxels."""
        for mark in map(self._rest_of, self._marks):
            if len(mark.voxels.runs):
                self._apply(Patch.of_mark(mark.label, mark.voxels))

    def _make_new_objects(self) -> None:
        """Those whose marks lie on no object. They are solved together, to share their walls."""
        wanted = {mark.label for mark in self._marks} | set(self._prompts.boxes)
        wanted -= {0, *(m.label for m in self._marks if m.label and self._touches(m))}
        groups = defaultdict[object, list[int]](list)
        for label in sorted(wanted):
            if not len(self._start.only(label).runs):
                groups[self._prompts.slices_of(label)].append(label)
        for labels in groups.values():
            seeds = {k: self._prompts.seeds.only(k) for k in labels}
            boxes = {k: self._prompts.boxes[k] for k in labels if k in self._prompts.boxes}
            self._find({k: own for k, own in seeds.items() if len(own.runs)}, boxes)

    def _find(self, marks: dict[int, LabelRuns], boxes: dict[int, Box]) -> None:
        if not self._can_find:
            raise MissingPrompts(
                f"Label {min(marks)} is a new object, and this prior needs background seeds to "
                'find one. Paint some, or choose the prior "learned".'
            )
        label, seeds = min({*marks, *boxes}), self._prompts.seeds
        view = self._prompts.view(label, is_outlined=True)
        if self._is_tiling:
            view = replace(view, prompts=replace(view.prompts, background=0))
        taken = self.labels.painted(self._changed, 1).painted(seeds, 1)
        for own in marks.values():
            taken = taken.painted(own, 0)
        view = replace(view, start=taken)
        for patch in new_objects(view, self.labels, marks, boxes, self._run.solve_objects):
            self._apply(patch)

    @property
    def _is_tiling(self) -> bool:
        """With no background and no object yet, the new ones share the whole image."""
        prompts = self._scene.prompts
        return not (prompts.background or len(self.labels.runs)) and len(prompts.objects) > 1

    @property
    def _can_find(self) -> bool:
        scene, prior = self._scene, PRIORS[self._run.settings.prior]
        has_background = (
            scene.prompts.has_background_strokes
            or bool(scene.prompts.outlines)
            or scene.prompts.complete_axis is not None
        )
        return not prior.needs_background or has_background or scene.has_evidence or self._is_tiling

    def _split(self, label: int, marks: list[Mark]) -> None:
        """Each mark takes its part of an object. Until its turn, it counts as the object's seed."""
        before, first = self.labels.only(label).volume, len(self.patches)
        is_held = bool(len(self._prompts.seeds.only(label).runs))
        for number, mark in enumerate(marks):
            waiting = [later.voxels for later in marks[number + 1 :] if later.label != mark.label]
            if not len((mark := self._rest_of(mark)).voxels.runs):
                continue
            patch = self._patch(
                correction := self._correction(label, mark, False, waiting), mark.label
            )
            is_lone = len(marks) == 1 and not is_held and not len(self.labels.only(mark.label).runs)
            if is_lone and len(other := second_click(correction, patch.voxels()).runs):
                held = self._correction(label, mark, False, [LabelRuns(other)])
                patch = self._patch(held, mark.label)
            self._apply(patch)
        left = self.labels.only(label)
        if len({m.label for m in marks}) > 1 and not is_held and 0 < left.volume < before / 2:
            # The clicks were meant to share out the whole object.
            for number in reversed(range(first, len(self.patches))):
                self._take_the_rest(label, number)

    def _take_the_rest(self, label: int, number: int) -> None:
        """Widen a patch to all that is left of an object and is joined to it."""
        rest = self._scene.usable_part(self.labels.only(label).without(self._prompts.seeds))
        patch = self.patches[number]
        region = rest.painted(patch.voxels(), 1)
        self.patches[number] = wider = replace(Patch.of_mark(patch.label, region), mark=patch.mark)
        self._turn(wider.voxels(), patch.label)

    def _add(self, mark: Mark) -> None:
        correction = self._correction(mark.label, mark, True)
        if self._can_find and not self._touches(mark) and self._is_far(correction, mark):
            self._find({mark.label: mark.voxels}, {})
        elif not len(correction.inside.runs):
            self._apply(Patch.of_mark(mark.label, mark.voxels))
        else:
            self._apply(self._patch(correction, mark.label))

    def _remove(self, mark: Mark) -> None:
        if mark.is_stroke and not self._touches(mark):
            self._apply(Patch.of_mark(0, mark.voxels))
            return
        label = int(mark.voxels.runs[0, 4])
        patch = self._patch(correction := self._correction(label, mark, False), 0)
        if mark.is_stroke and takes_all_from_the_side(correction, taken := patch.voxels()):
            held = [second_click(correction, taken)]
            patch = self._patch(self._correction(label, mark, False, held), 0)
        self._apply(patch)

    def _patch(self, correction: Correction, to: int) -> Patch:
        beside = correction.round_mark(2 * max(self._scene.voxel))
        if not correction.free_in(beside).any():
            return Patch.of_mark(to, correction.mark)
        return patch_of(correction, to, *self._run.solve_correction(correction))

    def _correction(
        self, label: int, mark: Mark, adds: bool, as_own: list[LabelRuns] | None = None
    ) -> Correction:
        prompts, runs = self._prompts, self.labels.runs
        view = prompts.view(label, is_outlined=not mark.is_stroke)
        seeds: LabelRuns = view.prompts
        for voxels, shown in ((mark.voxels, mark.label), *((v, label) for v in as_own or ())):
            seeds = seeds.painted(voxels, shown or BACKGROUND_SEED)
        axis = view.prompts.complete_axis
        view = replace(view, prompts=Prompts(seeds.runs, BACKGROUND_SEED, complete_axis=axis))
        losers = [touch.runs[0, 4] for touch in self._touches(mark)] if adds else []
        is_own, yields = runs[:, 4] == label, np.isin(runs[:, 4], losers)
        pinned = [self._changed, prompts.seeds, *prompts.ruled_out(mark.label or label)]
        inside, neighbours = LabelRuns(runs[is_own]), LabelRuns(runs[~is_own & ~yields])
        box = prompts.boxes.get(mark.label)
        return Correction(
            view, label, inside, mark.voxels, adds, neighbours, LabelRuns(runs[yields]),
            tuple(pinned), box and prompts.allowed_by(box), 0 if adds else mark.label,
            prompts.slab_round(mark.label or label, mark.voxels.box), self._found,
        )  # fmt: skip

    def _touches(self, mark: Mark) -> list[LabelRuns]:
        """The parts of a mark that lie on an object, and do more than graze it."""
        objects = sorted(set(mark.voxels.runs[:, 4].tolist()) - {BACKGROUND_SEED})
        parts = map(mark.voxels.only, objects)
        return [part for part in parts if not self._prompts.is_graze(mark.label, part)]

    def _is_beside(self, mark: Mark, touch: LabelRuns) -> bool:
        """Whether the mark's own object is so near that the mark moves their wall."""
        own = self.labels.only(mark.label)
        correction = Correction(self._scene, mark.label, own, touch, True, NO_LABELS)
        return not self._is_far(correction, mark)

    def _is_far(self, correction: Correction, mark: Mark) -> bool:
        if not len(correction.inside.runs):
            return True
        far = reach_of(correction.inside.box, self._scene)
        is_near = len(correction.inside.within(correction.round_mark(far)))
        return mark.is_stroke and (not is_near or correction.gap > far)

    def _rest_of(self, mark: Mark) -> Mark:
        return mark._replace(voxels=mark.voxels.without(self._changed))

    def _apply(self, patch: Patch) -> None:
        self._turn(patch.voxels(changed=self._changed), patch.label)
        self.patches.append(patch)

    def _turn(self, voxels: LabelRuns, label: int) -> None:
        self.labels = self.labels.painted(voxels, label)
        self._changed = self._changed.painted(voxels, 1)
