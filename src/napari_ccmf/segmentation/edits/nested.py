"""Edit labels in which some objects lie inside others. docs/method.md has the rules.

The outermost objects come first, each taken whole. Then the objects in each container are edited as
if that container were the image, and its own voxels their background.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...core.boxes import clipped_box, corners
from ...model import nesting
from ...model.prompts import BACKGROUND_SEED, Prompts
from ...model.runs import NO_LABELS, LabelRuns
from ...model.scene import Scene
from ..progress import Cancelled
from ..run import SolverRun
from ..similar.search import SimilarSearch
from .edit import Edit, reach_of
from .marks import EditPrompts, clusters
from .new_objects import click_in_middle
from .patch import Patch

_OUTSIDE = 0.2  # of an inner object's new paint; with more outside its container, it may grow there


class NestedEdit:
    """It is used like an `Edit`."""

    def __init__(self, scene: Scene, run: SolverRun) -> None:
        self._scene, self._run, self.inside = scene, run, dict(scene.inside)
        self.start = self.labels = scene.start or NO_LABELS
        """The patches are those of the deepest objects that changed, and apply to `start`."""
        self.patches, self._depth = list[Patch](), 0
        self._contents = nesting.contents(self.inside)
        self._seeds = EditPrompts(replace(scene, start=self.start)).seeds
        self._inner_background = self._background_of_inner_objects()

    def solve(self) -> None:
        """After Cancel, the marks that were not solved turn just their own voxels."""
        is_cancelled = False
        for container in self._marked_containers():
            edit = Edit(scene := self._scene_in(container), self._run)
            try:
                edit.paint_the_rest() if is_cancelled else edit.solve()
            except Cancelled:
                edit.paint_the_rest()
                is_cancelled = True
            self._take(container, scene.start or NO_LABELS, edit)
        if is_cancelled:
            raise Cancelled

    def add_similar(self, search: SimilarSearch) -> dict[int, float]:
        """Objects like inner ones are kept only where they lie in a container."""
        depth = search.depth_in(self.labels, self.inside)
        examples = nesting.whole_objects(self.labels, self.inside, depth)
        background = Prompts(self._seeds.only(BACKGROUND_SEED).runs, BACKGROUND_SEED)
        used = [*self.labels.ids, *self._scene.prompts.objects, self._scene.prompts.background]
        edit = Edit(replace(self._scene, start=examples, prompts=background), self._run)
        scores = edit.add_similar(
            replace(search, first_label=max(search.first_label, max(used) + 1))
        )
        found = edit.labels.only(*scores)
        if depth:
            under = nesting.commonest_under(found, self.labels)
            homes = {
                label: overlap.label
                for label, overlap in under.items()
                if overlap.label and nesting.depth_of(overlap.label, self.inside) == depth - 1
            }
            found = nesting.clipped_to(found, self.labels, homes, or_free=False)
            self.inside |= homes
        self.start, self.labels = self.labels, self.labels.overlaid(found.runs)
        self.patches = []
        return {label: scores[label] for label in sorted(found.ids)}

    def _marked_containers(self) -> list[int]:
        """Those in which an object may change, from the outside in. 0 stands for the image."""
        marked = {*self._scene.prompts.objects, *self._seeds.split_by(self.start)[1].tolist()}
        marked |= {label for label, *_ in self._scene.prompts.outlines}
        containers = {self.inside[label] for label in marked if label in self.inside}
        return [0, *sorted(containers, key=lambda k: (nesting.depth_of(k, self.inside), k))]

    def _background_of_inner_objects(self) -> LabelRuns:
        """The background strokes that do not speak of a container, under its label.

        Such a stroke touches an inner object, or lies near one that has prompts too.
        """
        background, found = self._seeds.only(BACKGROUND_SEED), NO_LABELS
        prompted, boxes = set(self._scene.prompts.objects), self.start.label_boxes
        for container in self._marked_containers()[1:]:
            if container not in boxes:
                continue  # it is new, and the strokes are the background of both
            inner = self.start.only(*self._contents[container])
            whole = self.start.only(container, *self._contents[container])
            near = [k for k in prompted if self.inside.get(k) == container]
            for stroke in clusters(background.on(whole).runs):
                is_near = any(k not in boxes or self._is_near(stroke, k) for k in near)
                if is_near or stroke.on(inner).volume:
                    found = found.painted(stroke, container)
        return found

    def _is_near(self, stroke: LabelRuns, label: int) -> bool:
        box = self.start.label_boxes[label]
        (low, high), steps = corners(box), reach_of(box, self._scene) / np.array(self._scene.voxel)
        return bool(len(stroke.within(clipped_box(low - steps, high + steps, self._scene.box))))

    def _scene_in(self, container: int) -> Scene:
        """The objects directly inside a container, each with all that lies in it."""
        scene, given = self._scene, self._scene.prompts
        present = {*self.labels.ids, *given.objects, *(k for k, *_ in given.outlines)}
        siblings = {label for label in present if self.inside.get(label, 0) == container}
        deeper = {inner: k for k in siblings for inner in self._contents.get(k, ())}
        # What lies in a new container is ground that it may cover, and is put back afterwards.
        existing = self.labels.ids
        start = self.labels.only(*siblings, *deeper).relabelled(
            {inner: k * (k in existing) for inner, k in deeper.items()}
        )
        hidden = self._inner_background.only(*siblings, *deeper)
        seeds = self._seeds.without(hidden).only(*self._seeds.ids - set(deeper))
        if slices := tuple((axis, k) for label, axis, k in given.outlines if label == container):
            outlined = EditPrompts(replace(scene, start=start)).on_slices(
                seeds.only(container), slices
            )
            seeds = seeds.without(outlined.without(start))  # it speaks only of the outer surface
        seeds = seeds.relabelled(dict.fromkeys(seeds.ids - siblings, BACKGROUND_SEED))
        prompts = replace(
            given, runs=seeds.runs, unpainted_object=0,
            background=BACKGROUND_SEED if container or given.background else 0,
            boxes={k: box for k, box in given.boxes.items() if k in siblings},
            outlines=tuple(outline for outline in given.outlines if outline[0] in siblings),
        )  # fmt: skip
        scene = replace(scene, start=start, prompts=prompts, inside={})
        for label in sorted(set(prompts.objects) & set(self._contents)):
            seeds = seeds.painted(self._seeds_from_contents(scene, label).without(seeds), label)
        scene = replace(scene, prompts=replace(prompts, runs=seeds.runs))
        return self._confined(scene, container) if container else scene

    def _seeds_from_contents(self, scene: Scene, container: int) -> LabelRuns:
        """What lies inside belongs to a container's outlines, and helps to find a new one."""
        inner, prompts = self._contents[container], EditPrompts(scene)
        voxels, painted = self.labels.only(*inner), self._seeds.only(*inner)
        if slices := prompts.slices_of(container):
            if container in self.labels.ids:  # whose outer surface the inner paint must not move
                painted = painted.on(self.labels.only(container))
            return prompts.on_slices(voxels.overlaid(painted.runs), slices)
        if container in self.labels.ids or scene.prompts.complete_axis is not None:
            return NO_LABELS
        clicks = (click_in_middle(voxels.only(label).runs) for label in voxels.ids)
        return painted.overlaid(LabelRuns.in_order(clicks))

    def _confined(self, scene: Scene, container: int) -> Scene:
        """To the container and the inner objects' paint, unless much of that lies outside it."""
        assert scene.start is not None
        whole = self.labels.only(container, *self._contents[container])
        painted = scene.prompts.only(*scene.prompts.objects)
        new = painted.without(scene.start)
        if new.without(whole).volume > _OUTSIDE * new.volume:
            outer = {container, *nesting.containers_of(container, self.inside)}
            others = self.labels.only(*self.labels.ids - outer).without(whole)
            seeds = scene.prompts.without(others.without(painted))  # theirs would erase them
            prompts = replace(scene.prompts, runs=seeds.runs)
            return replace(scene, start=scene.start.overlaid(others.runs), prompts=prompts)
        # As a neighbour and not as a mask, which would hide the surroundings from the networks.
        low, high = (
            corners(whole.painted(painted, 1).box) if len(whole.runs) else corners(scene.box)
        )
        outside = LabelRuns.of_box(clipped_box(low - 1, high + 1, scene.box), container)
        return replace(
            scene, start=scene.start.overlaid(outside.without(whole).without(scene.prompts).runs)
        )

    def _take(self, container: int, start: LabelRuns, edit: Edit) -> None:
        """Put one container's edit into the labels."""
        changes = start.changes_to(edit.labels)
        if not len(changes):
            return
        depth = nesting.depth_of(container, self.inside) + bool(container)
        changed = LabelRuns(np.c_[changes[:, :4], np.where(changes[:, 4], changes[:, 4], -1)])
        held = self._unmarked_contents(changed, depth)
        if container and not self.labels.only(container).without(changed).volume:
            held = held.painted(self._rim_of(container), 1)  # or it would cease to exist
        if depth > self._depth:
            self.start, self.patches, self._depth = self.labels, [], depth
        runs = changed.without(held).runs
        runs[runs[:, 4] == -1, 4] = container
        self.labels = self.labels.overlaid(runs)
        for patch in edit.patches:
            patch = replace(patch, nu=patch.nu * ~held.read(patch.box))
            self.patches.append(patch if patch.label else replace(patch, label=container))

    def _rim_of(self, container: int) -> LabelRuns:
        """Its outermost voxels, but for those that are seeds of other objects."""
        voxels = self.labels.only(container)
        if not len(voxels.runs):
            return voxels
        whole = self.labels.only(container, *self._contents[container])
        inside, axes = whole.read(whole.box), [a for a in range(3) if a in self._scene.axes]
        core = ndimage.minimum_filter(inside, 3, mode="constant", axes=axes)
        rim = LabelRuns(LabelRuns.runs_of(inside & ~core, corners(whole.box)[0]))
        return voxels.on(rim).without(self._seeds.only(*self._contents[container]))

    def _unmarked_contents(self, changed: LabelRuns, depth: int) -> LabelRuns:
        """An inner object gives up voxels only to a mark that lies on it."""
        deeper = [k for k in self.inside if nesting.depth_of(k, self.inside) > depth]
        inner = self.labels.only(*deeper)
        if not len(inner.runs):
            return inner
        pieces, under = self._seeds.split_by(inner)
        takers = defaultdict[int, set[int]](set)
        for label, loser in set(zip(pieces[:, 4].tolist(), under.tolist(), strict=True)):
            if label > 0 and label not in (loser, *nesting.containers_of(loser, self.inside)):
                takers[loser].add(label)
        for loser, labels in takers.items():
            inner = inner.without(changed.only(*labels).on(inner.only(loser)))
        return inner
