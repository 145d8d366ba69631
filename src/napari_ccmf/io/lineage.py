"""Tracks for other programs: the Cell Tracking Challenge's folder, and GEFF."""

from collections import defaultdict
from collections.abc import Callable
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import zarr

from ..core.arrays import Array
from ..core.atomic import atomic_write, check_destination, is_zarr
from .table import Row

_CTC_LIST = "res_track.txt"
_UNITS = {"µm": "micrometer", "mm": "millimeter", "nm": "nanometer", "px": "pixel"}


def check_lineage(path: Path, *, overwrite: bool) -> None:
    """A folder is replaced only if it holds tracks, and nothing else."""
    ours = {*path.glob("mask[0-9]*.tif"), path / _CTC_LIST}
    if path.is_dir() and not (_is_geff(path) and is_zarr(path)) and set(path.iterdir()) - ours:
        raise ValueError(f"{path} holds other files. Choose a new folder for the tracks.")
    check_destination(path, overwrite=overwrite, is_folder=True)


def write_lineage(
    path: Path, rows: list[Row], frame: Callable[[int], Array], frames: int, *, overwrite: bool
) -> None:
    """GEFF if the path ends so. `rows` are a table of tracks, and `frame` gives their labels."""
    check_lineage(path, overwrite=overwrite)
    with atomic_write(path, overwrite=overwrite, is_folder=True) as draft:
        if _is_geff(path):
            _write_geff(draft, rows)
        else:
            _write_ctc(draft, rows, frame, frames)


def _is_geff(path: Path) -> bool:
    return path.name.lower().endswith((".geff", ".geff.zarr"))


def _members(rows: list[Row]) -> dict[int, list[int]]:
    """Each track's rows."""
    members = defaultdict[int, list[int]](list)
    for number, row in enumerate(rows):
        members[row["track"]].append(number)
    return members


def _write_ctc(folder: Path, rows: list[Row], frame: Callable[[int], Array], frames: int) -> None:
    """Its tracks have no gaps, so after a gap a cell goes on as its own only child."""
    members, lines = _members(rows), dict[int, list[int]]()
    keeps_ids = max(members, default=0) + len(rows) < 2**16
    unused = count(max(members, default=0) + 1 if keeps_ids else 1)
    latest, numbers = dict[int, int](), [{0: 0} for _ in range(frames)]
    for row in rows:
        t, track = row["frame"], row["track"]
        if track not in latest or lines[latest[track]][1] < t - 1:
            parent = latest.get(track) or latest.get(row["parent"], 0)
            latest[track] = track if keeps_ids and track not in latest else next(unused)
            lines[latest[track]] = [t, t, parent]
        lines[latest[track]][1], numbers[t][track] = t, latest[track]
    if max(lines, default=0) >= 2**16:
        raise ValueError(
            f"The Challenge's format cannot hold {len(lines)} tracks. Save a .geff instead."
        )
    folder.mkdir(exist_ok=True)
    for t, new in enumerate(numbers):
        old = np.array(sorted(new))
        labels = np.array([new[k] for k in old.tolist()], np.uint16)[old.searchsorted(frame(t))]
        name = f"mask{t:0{3 if frames <= 1000 else 4}}.tif"
        tifffile.imwrite(folder / name, labels, photometric="minisblack", compression="zlib")
    text = "".join(
        f"{k} {first} {last} {parent}\n" for k, (first, last, parent) in sorted(lines.items())
    )
    (folder / _CTC_LIST).write_text(text)


def _write_geff(path: Path, rows: list[Row]) -> None:
    """A node for each row, and an edge for each link."""
    members, first = _members(rows), rows[0] if rows else {}
    edges = [pair for own in members.values() for pair in pairwise(own)]
    edges += [
        (members[parent][-1], own[0])
        for own in members.values()
        if (parent := rows[own[0]]["parent"])
    ]
    titles = {title.split()[1]: title for title in reversed(first) if title.startswith("centroid")}
    props = {"t": np.array([row["frame"] for row in rows], np.int64)}
    props |= {axis: np.array([row[title] for row in rows], float) for axis, title in titles.items()}
    props["track_id"] = np.array([row["track"] for row in rows], np.int64)
    axes: list[Any] = [{"name": "t", "type": "time"}]
    for axis, title in titles.items():
        axes.append(
            {"name": axis, "type": "space", "unit": _UNITS.get(title.partition("(")[2][:-1])}
        )
    kinds = {k: {"identifier": k, "dtype": values.dtype.name} for k, values in props.items()}
    group = zarr.open_group(path, mode="w", zarr_format=2)
    group.attrs["geff"] = {
        "geff_version": "1.1", "directed": True, "axes": axes, "edge_props_metadata": {},
        "node_props_metadata": kinds,
        "track_node_props": {"tracklet": "track_id"},
    }  # fmt: skip
    group.create_array("nodes/ids", data=np.arange(len(rows), dtype=np.uint64))
    group.create_array("edges/ids", data=np.array(edges, np.uint64).reshape(-1, 2))
    for name, values in props.items():
        group.create_array(f"nodes/props/{name}/values", data=values)
