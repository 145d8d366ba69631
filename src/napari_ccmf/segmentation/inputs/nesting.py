"""Check which objects the user says lie inside which."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...core.memory import memory_limit
from ...model.nesting import check_no_cycle, paired
from ...model.scene import Scene
from .image import on_grid
from .prompts import is_label, label_runs


def with_inner_objects(
    scene: Scene, inside: Any, inner: Any, max_memory: float | None
) -> tuple[Scene, dict[int, int]]:
    """The arguments are those of `segment`. Also returns the label of each object of `inner`."""
    if inside is None and inner is None:
        return scene, {}
    inside, numbers = checked_inside({} if inside is None else inside), dict[int, int]()
    objects = {*scene.prompts.objects, *(scene.model.labels if scene.model else ())}
    if inner is not None:
        if scene.start is None:
            raise ValueError("inner needs the objects that it lies in. Pass their mask as start.")
        runs = label_runs(
            "inner", on_grid("inner", inner, scene.axis_order, memory_limit(max_memory))
        )
        highest = max([*objects, *scene.start.ids, scene.prompts.background])
        labels, pairs, numbers = paired(scene.start, runs, highest)
        check_no_cycle(inside := pairs | inside)
        scene = replace(scene, start=labels)
    objects |= scene.start.ids if scene.start else set()
    for label, container in inside.items():
        if label in objects and container not in objects:
            raise ValueError(
                f"inside puts object {label} in {container}, which is no object. Paint it, or pass "
                "labels that have it as start."
            )
    if absent := sorted(set(inside) - objects):
        message = f"inside has the label {absent[0]}, which is no object, and is passed over."
        warnings.warn(message, stacklevel=3)
    return replace(scene, inside={k: v for k, v in inside.items() if k in objects}), numbers


def checked_inside(inside: Any) -> dict[int, int]:
    if not isinstance(inside, Mapping) or not all(map(is_label, (*inside, *inside.values()))):
        raise ValueError(
            f"inside is {inside!r}. Pass a dict of labels from 1 up, such as {{3: 2}} for an "
            "object 3 that lies in object 2."
        )
    check_no_cycle(checked := {int(label): int(container) for label, container in inside.items()})
    return checked
