"""Everything that the widget does, for scripts. It needs no Qt."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from napari.layers import Labels

from ..model.similar.drafts import LEAST_SCORE
from .editing import guidance, objects, persistence, solves, table
from .editing.objects import NO_RESULT
from .layers.names import copy_of
from .layers.seeds import FAINT, blank_labels, seeds_from
from .shape_tools import ShapeTools
from .steps import at_once
from .track_tools import TrackTools


def _column(name: str, meaning: str) -> Any:
    def get(session: "Session") -> dict[int, Any]:
        is_early = name == "name" and session.sources.image is None
        return session._names if is_early else session.editor.adapter.columns[name]

    def put(session: "Session", cells: dict[int, Any]) -> None:
        given = dict(cells)
        get(session).clear()
        get(session).update(given)
        if session.sources.image is not None:
            session.editor.notice({})

    return property(get, put, doc=meaning)


class Session(ShapeTools, TrackTools):
    """Mark, correct and measure objects in one viewer. Call it from the main thread.

    Parameters
    ----------
    viewer
        A `napari.Viewer`, or a `napari.components.ViewerModel`, which needs no window.

    Attributes
    ----------
    names, classes, inside
        Dicts from an object's label to its name, its class and its container's label. Change them
        or assign to them, also before the object is marked.
    parents
        In a tracked movie, a dict from each daughter's label to her mother's.

    Examples
    --------
    The examples of the methods go on from this one, in which a cell has a bright nucleus.

    >>> from napari.components import ViewerModel
    >>> y, x = np.ogrid[-32:32, -32:32]
    >>> image = 1.0 * (np.hypot(y, x) < 24) + (np.hypot(y, x - 8) < 8)
    >>> seeds = np.zeros(image.shape, int)
    >>> seeds[32, 14:26], seeds[32, 39:42] = 2, 3
    >>> session = Session(viewer := ViewerModel())
    >>> session.use(image=viewer.add_image(image), seeds=viewer.add_labels(seeds))
    >>> session.inside, session.classes = {3: 2}, {2: "cell", 3: "nucleus"}
    >>> labels = session.segment()
    """

    names = _column("name", "Each object's name, by its label.")
    classes = _column("class_name", "Each object's class, by its label.")
    inside = _column("inside", "For each object that lies inside another, that container.")

    def use(self, *, start: Labels | None = None, **layers: Any) -> None:
        """Choose layers by role. Each image has its own work, but the channels of a file share it.

        Parameters
        ----------
        start
            Labels from another tool, to go on with. They replace the present objects.
        **layers
            `image`, `seeds`, `boxes`, `channels`, `background_seeds`, `points`, `mask`, `box` (the
            widget's Region) or `probability`. None gives up a role. A new image resets the settings
            that belong to an image, such as `spacing`, and takes over only the layers that you
            chose yourself. Seeds from a file bring their names, and their background's label.

        Examples
        --------
        >>> session.use(start=viewer.add_labels(np.uint8(5) * (image > 0)))
        >>> [row["label"] for row in session.table()]
        [5]
        """
        if "channels" in layers:
            layers["channels"] = tuple(layers["channels"])
        self.choose(layers, keeps_layers=True)
        if start is not None and start not in (self.editor.labels.layer, self.editor.labels.source):
            self.begin(persistence.opened(self.editor, start))

    def configure(self, **settings: Any) -> None:
        """Change settings. The next `update` solves the selected objects again, or else the latest.

        Parameters
        ----------
        **settings
            Those of `segment`: `background`, `smoothness`, `edge_strength`, `spacing`, `prior`,
            `means`, `complete_slices` and `max_memory`. Those of the widget: `level`, `scope`,
            `intensity_range`, `first_axis_is_time`, `show_interior` and `mark_inside`. A `scope`
            is "frame", "slice" or "all frames".

        Examples
        --------
        >>> session.configure(smoothness=2, spacing=(0.5, 0.5))
        """
        if self.sources.image is None:
            self._settings = replace(self._settings, **settings)
        else:
            self.editor.configure(**settings)

    def segment(self) -> Labels:
        """Solve afresh each object that only prompts have shaped, and that is not locked.

        Returns
        -------
        Labels
            The layer of all the objects. The other output layers are up to date too.

        Examples
        --------
        >>> session.segment().data[32, [2, 20, 40]].tolist()
        [0, 2, 3]
        """
        return self._finish(solves.segmenting(self.editor))

    def update(self) -> Labels:
        """Apply the prompts that are new, as the widget does with Live on.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        Background on an inner object gives that part back to its container:

        >>> seeds[31:34, 45:47] = 1
        >>> int(session.update().data[32, 46])
        2
        """
        return self._finish(self.editor.updating())

    def find_similar(self) -> Labels:
        """Add the objects that resemble yours. Those like inner objects go inside containers.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> int(session.find_similar().data.max())  # there is no other
        3
        """
        self.editor.details.is_wanted = True
        return self._finish(solves.finding(self.editor, LEAST_SCORE))

    def pair(self, mask: Labels) -> Labels:
        """Add another tool's objects, each inside the object that lies under most of it.

        Parameters
        ----------
        mask
            Such as of nuclei, when the objects are cells. It is not changed.

        Returns
        -------
        Labels
            The layer of all the objects. Added ones get new labels if theirs have been used.

        Examples
        --------
        >>> _ = session.pair(viewer.add_labels(np.hypot(y, x + 8) < 3))
        >>> session.inside
        {3: 2, 4: 2}
        """
        objects.pair(self.editor, mask)
        return self._finish(None)

    def undo(self) -> bool:
        """Take back the last action, with its prompts, labels and settings.

        Returns
        -------
        bool
            Whether there was one.

        Examples
        --------
        >>> session.undo(), int(labels.data.max())
        (True, 0)
        """
        return self._move(-1)

    def redo(self) -> bool:
        """Repeat the action that `undo` took back.

        Returns
        -------
        bool
            Whether there was one.

        Examples
        --------
        >>> session.undo(), session.redo(), session.redo()
        (True, True, False)
        """
        return self._move(1)

    def set_level(self, level: float) -> Labels:
        """Cut the latest result's ν at another level, without solving again.

        Parameters
        ----------
        level
            Between 0 and 1. A lower one gives larger objects.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> session.set_level(0.9) is labels
        True
        """
        self.configure(level=level)
        if self.editor.labels.layer is None and self.is_blank:
            raise ValueError(NO_RESULT)
        return self._finish(solves.recutting(self.editor))

    def new_seeds(self) -> Labels:
        """Add an empty seeds layer on the image, and use it.

        Returns
        -------
        Labels
            That layer, with the brush ready for a new object.

        Examples
        --------
        >>> session.new_seeds().selected_label
        4
        """
        seeds = self.tools.new_seeds()
        self.paint_new_object()
        return seeds

    def refine(self, segmentation: Labels, margin: int = 3) -> Labels:
        """Add seeds that leave only a segmentation's outlines to be solved, and use them.

        Parameters
        ----------
        segmentation
            It is not changed.
        margin
            How many voxels stay free on each side of an outline.

        Returns
        -------
        Labels
            The new seeds layer.

        Examples
        --------
        >>> session.refine(viewer.add_labels(2 * (image > 0))).data[32, [0, 8, 32]].tolist()
        [1, 0, 2]
        """
        fewer = self.editor.image.ndim - segmentation.ndim
        axes = tuple(axis - fewer for axis in self.editor.document.axes if axis >= fewer)
        seeds, background = seeds_from(segmentation, axes, margin)
        self.use(seeds=self.viewer.add_layer(seeds))
        self.editor.configure(True, background=background)
        self.editor.reread({})
        return seeds

    def accept(self, labels: list[int] | None = None, into: Labels | None = None) -> Labels:
        """Lock objects, clear their prompts, and copy them to a layer.

        Parameters
        ----------
        labels
            By default, all that are unlocked.
        into
            By default, a new layer. What is painted there already stays.

        Returns
        -------
        Labels
            The layer that they were copied to.

        Examples
        --------
        >>> np.unique(session.accept([3]).data).tolist()
        [0, 3]
        """
        labels, editor, target = self.to_accept(labels, into), self.editor, into
        if target is None:
            found = editor.labels.layer
            style = {"opacity": FAINT} | ({"colormap": copy_of(found.colormap)} if found else {})
            target = blank_labels(
                editor.image, f"{editor.image.name} accepted", max(labels), **style
            )
            editor.adapter.share_columns(target)
        at_once(objects.accepting(editor, labels, target))
        if into is None:
            self._made_for_accept.add(target.unique_id)
            self.viewer.add_layer(target)
        self.runner.finish()
        return target

    def where_next(self) -> tuple[float, ...]:
        """Move the view to the place that most needs a look, or on each further call the next.

        Returns
        -------
        tuple of float
            Its indices.

        Examples
        --------
        >>> len(session.where_next())
        2
        """
        return guidance.go_to_next(self.editor)

    def table(self) -> list[dict[str, Any]]:
        """Measure the objects.

        Returns
        -------
        list of dict
            For each object on each frame, its label, name and measurements.

        Examples
        --------
        >>> [(row["class"], row["container"]) for row in session.table()]
        [('cell', None), ('nucleus', 2)]
        """
        if self.sources.image is None:
            return []
        self.editor.notice()
        self.runner.finish(details=False)
        return at_once(table.tabulating(self.editor))

    def save_table(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write `table` as CSV.

        Parameters
        ----------
        path
            The file.
        overwrite
            Whether one that exists may be replaced.

        Examples
        --------
        >>> session.save_table("cell.csv")
        """
        if self.sources.image is None:
            raise ValueError(NO_RESULT)
        self.runner.submit(table.saving(self.editor, Path(path), overwrite=overwrite))
        self.runner.finish()

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a session file, with all the work but not the image.

        Parameters
        ----------
        path
            The file, whose usual ending is `.ccmf`.
        overwrite
            Whether one that exists may be replaced.

        Examples
        --------
        >>> session.save("cell.ccmf")
        """
        at_once(self.saving(Path(path), overwrite=overwrite))

    def load(self, path: str | PathLike[str]) -> None:
        """Go on from a session file. Its layers are added to the viewer.

        Parameters
        ----------
        path
            The file. Its image must be open.

        Examples
        --------
        >>> session.save("cell.ccmf")
        >>> (again := Session(viewer)).load("cell.ccmf")
        >>> again.inside
        {3: 2}
        """
        self.open_file(Path(path))

    def as_python(self) -> str:
        """Write the work as a script for napari's console.

        Returns
        -------
        str
            Given `viewer` with the same layers, it leaves the same `labels`.

        Examples
        --------
        >>> exec(session.as_python(), again := {"viewer": viewer})
        >>> np.array_equal(again["labels"].data, labels.data)
        True
        """
        if self.sources.image is None or self.editor.labels.layer is None:
            raise ValueError(NO_RESULT)
        self.editor.notice()
        return persistence.as_python(self.editor)

    def replay(self, edits: str) -> Labels:
        """Repeat the actions that a script of `as_python` lists.

        Parameters
        ----------
        edits
            The text that the script quotes.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> int(session.replay(session.as_python().split("'''")[1]).data[32, 40])
        3
        """
        self.begin(persistence.replayed(self.editor, edits))
        return self._finish(None)

    def _move(self, by: int) -> bool:
        has_moved = self.editor.move(by)
        self.runner.finish()
        return has_moved
