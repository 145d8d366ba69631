"""Read the work that session files of version 5, and the scripts of their time, hold."""

from collections import defaultdict
from typing import Any

from ..document import Document
from ..objects import ObjectRow
from .storage import Packer


def upgraded(old: dict[str, Any], blank: Document) -> dict[str, Any]:
    """As the JSON of a `SavedWork`. `blank` has the grid and settings, which it lacks."""
    document = Packer().pack(blank) | {"settings": Packer().pack(blank.settings)}
    rows = defaultdict[int, dict[str, Any]](lambda: {"locked": [], "finished": []})
    for column, members in (("finished", old["kept"]), ("locked", old["locked"])):
        for label, *span in members:
            rows[label][column].append(span)
    for label, colour in old.get("colours", {}).items():
        rows[int(label)]["colour"] = colour

    def revision(step: dict[str, Any]) -> dict[str, Any]:
        sizes = [[size > 0, round(abs(size))] for size in step["sizes"]]  # its sign said which way
        if settings := step["settings"]:
            names = "prior", "smoothness", "edge_strength"
            settings = document["settings"] | {name: settings[name] for name in names}
        return step | {"sizes": sizes, "settings": settings}

    found = [
        {"frame": frame, "objects": runs, "scores": scores, "hidden": hidden, "least_score": least}
        for frame, runs, scores, hidden, least in old.get("found", ())
    ]
    document |= {name: old[name] for name in ("labels", "applied", "slices", "doubts")} | {
        "objects": {"rows": [[label, ObjectRow(**row)] for label, row in rows.items()]},
        "highest": old.get("highest", 0), "prompts": {"outlines": old["outlines"]},
        "is_stale": not old["steps"], "revisions": list(map(revision, old["steps"])),
        "outcome": [old["status"], old["gap"]], "found": found,
    }  # fmt: skip
    work = {name: list(old.get(name, {}).items()) for name in ("numbers", "by_name")}
    return work | {"document": document, "selected": old.get("selected", ())}
