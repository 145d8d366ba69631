"""What the examples say of each class, or of the instances: how many parts, and how large."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..model.trained.model import Model
from ..model.trained.plan import CLASSES, Plan, Structure
from .cases import Colour
from .survey import MANY_PARTS, CaseSurvey, main_parts

_SMALLEST, _SMALLEST_INSTANCE = 0.1, 0.12  # of a small part in the examples; of a typical instance
_BRANCHED = 0.18  # a structure's radius, over that of a ball of its volume


def structures_of(
    surveys: Mapping[str, CaseSurvey], plan: Plan, names: Mapping[int, str],
    colours: Mapping[int, Colour], earlier: Model | None,
) -> tuple[Structure, ...]:  # fmt: skip
    """With no scores yet, but for an earlier model's. Its classes stay too."""
    cases, cell = list(surveys.values()), float(np.prod(plan.cell[3 - plan.ndim :]))
    rows = {row.label: row for row in earlier._summary.structures} if earlier else {}
    if plan.kind != CLASSES:
        sizes = np.array([sizes.sum() for case in cases for sizes in case.parts.values()]) / cell
        least = min(_SMALLEST_INSTANCE * np.median(sizes), np.percentile(sizes, 10))
        return (replace(rows.get(0, Structure(0)), least_size=float(least)),)
    for label in {label for case in cases for label in case.ids}:
        rows[label] = _measured(rows.get(label, Structure(label)), cases, cell, plan.ndim)
    if strange := sorted({*names, *colours} - set(rows)):
        raise ValueError(
            f"There is a name or a colour for the label {strange[0]}, which no case has. The "
            f"labels are {', '.join(map(str, sorted(rows)))}."
        )
    segments = {k: segment for case in reversed(cases) for k, segment in case.segments.items()}
    for label, row in rows.items():
        name, colour = segments.get(label, ("", None))
        given = colours.get(label, row.colour or colour)
        colour = None if given is None else (int(given[0]), int(given[1]), int(given[2]))
        rows[label] = replace(row, name=names.get(label, row.name or name), colour=colour)
    return tuple(rows[label] for label in sorted(rows))


def _measured(row: Structure, cases: list[CaseSurvey], cell: float, ndim: int) -> Structure:
    having = [case for case in cases if row.label in case.parts]
    parts = [main_parts(case.parts[row.label]) for case in having]
    radius = np.median([case.radii[row.label] for case in having])
    ball = {2: np.pi, 3: 4 * np.pi / 3}[ndim] * radius**ndim
    least = _SMALLEST * np.percentile(np.concatenate(parts), 10)
    # A network breaks a thin tree into many pieces, and each of them is right.
    is_branched = ball < _BRANCHED**ndim * np.median([sizes.max() for sizes in parts])
    most, is_whole = max(map(len, parts)), not any(case.is_partial for case in having)
    return replace(
        row,
        most_parts=most if most <= MANY_PARTS and is_whole and not is_branched else None,
        least_size=float(min(least, 2 * ball if is_branched else np.inf) / cell),
        is_always_there=len(having) == len(cases) > 1 and is_whole,
    )
