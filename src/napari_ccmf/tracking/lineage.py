"""Between links, which join detections, and tracks, which have a number and a parent."""

from collections.abc import Mapping, Sequence
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array


class Lineage(NamedTuple):
    tracks: Array
    """For each detection."""
    parents: dict[int, int]


def numbered(
    successors: Mapping[int, tuple[int, ...]], wishes: Sequence[int], first_unused: int
) -> Lineage:
    """A track takes the number that its first detection wishes for, unless that is 0 or taken."""
    mothers = {k: source for source, later in successors.items() for k in later}
    tracks, parents, taken, unused = [0] * len(wishes), {}, {0}, count(first_unused)
    for k, wish in enumerate(wishes):
        if k in mothers and len(successors[mothers[k]]) == 1:
            tracks[k] = tracks[mothers[k]]
        else:
            tracks[k] = next(unused) if wish in taken else wish
            taken.add(tracks[k])
            parents.update({tracks[k]: tracks[mothers[k]]} if k in mothers else {})
    return Lineage(np.array(tracks, np.int64), parents)


def successors_in(frames: Array, lineage: Lineage) -> dict[int, tuple[int, ...]]:
    """The reverse. The detections are in the order of their frames."""
    members = dict[int, list[int]]()
    for k, track in enumerate(lineage.tracks.tolist()):
        members.setdefault(track, []).append(k)
    found: dict[int, tuple[int, ...]] = {
        a: (b,) for own in members.values() for a, b in pairwise(own)
    }
    for child, parent in lineage.parents.items():
        if child in members and parent in members:
            last, first = members[parent][-1], members[child][0]
            if frames[last] < frames[first]:
                found[last] = (*found.get(last, ()), first)
    return found


def with_motion(
    rows: list[dict[str, Any]], parents: Mapping[int, int] | None, step: float | None, unit: str
) -> list[dict[str, Any]]:
    """Rows of a table, in the order of their frames, with their time, track, parent and speed.

    The speed is that since the track's last frame. `step` is in seconds, if it is known. With no
    `parents` the objects have not been linked, and get only their time.
    """
    clock, latest = "s" if step else "frame", dict[int, Array]()
    rows = [row | {f"time ({clock})": row["frame"] * (step or 1)} for row in rows]
    for row in rows if parents is not None else ():
        now = np.array([v for k, v in row.items() if k.startswith(("centroid", "time ("))], float)
        moved = now - latest.get(track := row.setdefault("track", row["label"]), np.nan)
        latest[track], speed = now, float(np.linalg.norm(moved[:-1]) / moved[-1])
        row["parent"] = (parents or {}).get(track)
        row[f"speed ({unit}/{clock})"] = None if np.isnan(speed) else speed
    return rows
