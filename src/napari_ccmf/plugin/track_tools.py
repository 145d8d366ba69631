"""The methods of `Session` that follow objects through a movie."""

from os import PathLike
from pathlib import Path

from napari.layers import Labels

from ..document.objects import Sighting
from ..model.similar.drafts import LEAST_SCORE
from .editing import tracks
from .steps import at_once
from .workspace import Workspace


class TrackTools(Workspace):
    @property
    def parents(self) -> dict[int, int]:
        """For each object that began with a division, the one that ended with it."""
        document, present = self.editor.document, self.editor.document.labels.ids
        return {
            k: mother for k, mother in document.objects.parents.items() if {k, mother} <= present
        }

    def track(self) -> Labels:
        """Find the objects on the blank frames of a movie, and give each track one label.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> movie = viewer.add_image(np.stack([image] * 3), axis_labels=tuple("tyx"))
        >>> masks = viewer.add_labels(np.array([k * (image > 0) for k in (5, 6, 7)]))
        >>> session.use(image=movie, seeds=None, start=masks)
        >>> session.track().data[:, 32, 32].tolist()
        [5, 5, 5]
        """
        return self._finish(tracks.tracking(self.editor, LEAST_SCORE))

    def link(self, source: tuple[int, int], *targets: tuple[int, int]) -> Labels:
        """Say that an object becomes another, or divides into two. `track` keeps that.

        Parameters
        ----------
        source
            A frame, and a label on it.
        *targets
            One or two of the same, on later frames.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> movie = viewer.add_image(np.stack([image] * 3), axis_labels=tuple("tyx"))
        >>> masks = viewer.add_labels(np.array([k * (image > 0) for k in (5, 6, 7)]))
        >>> session.use(image=movie, seeds=None, start=masks)
        >>> session.link((0, 5), (1, 6)).data[:, 32, 32].tolist()
        [5, 5, 7]
        """
        tracks.link(self.editor, _sighting(*source), [_sighting(*target) for target in targets])
        return self._finish(None)

    def cut_track(self, frame: int, label: int) -> Labels:
        """Make an object a new one from a frame on. `track` keeps that.

        Parameters
        ----------
        frame, label
            Where the new track begins.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> movie = viewer.add_image(np.stack([image] * 3), axis_labels=tuple("tyx"))
        >>> masks = viewer.add_labels(np.array([k * (image > 0) for k in (5, 6, 7)]))
        >>> session.use(image=movie, seeds=None, start=masks)
        >>> _ = session.track()
        >>> session.cut_track(2, 5).data[:, 32, 32].tolist()
        [5, 5, 8]
        """
        tracks.cut(self.editor, _sighting(frame, label))
        return self._finish(None)

    def delete_onward(self, frame: int, label: int) -> Labels:
        """Delete an object from a frame on.

        Parameters
        ----------
        frame, label
            The first that goes.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> movie = viewer.add_image(np.stack([image] * 3), axis_labels=tuple("tyx"))
        >>> masks = viewer.add_labels(np.array([k * (image > 0) for k in (5, 6, 7)]))
        >>> session.use(image=movie, seeds=None, start=masks)
        >>> _ = session.track()
        >>> session.delete_onward(1, 5).data[:, 32, 32].tolist()
        [5, 0, 0]
        """
        tracks.delete_onward(self.editor, _sighting(frame, label))
        return self._finish(None)

    def save_tracks(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tracks as GEFF, or in the Cell Tracking Challenge's format.

        Parameters
        ----------
        path
            A name that ends in `.geff`, or else the Challenge's folder.
        overwrite
            Whether tracks that are there may be replaced.

        Examples
        --------
        >>> movie = viewer.add_image(np.stack([image] * 3), axis_labels=tuple("tyx"))
        >>> masks = viewer.add_labels(np.array([k * (image > 0) for k in (5, 6, 7)]))
        >>> session.use(image=movie, seeds=None, start=masks)
        >>> _ = session.track()
        >>> session.save_tracks("cell.geff")
        """
        at_once(tracks.saving(self.editor, Path(path), overwrite=overwrite))


def _sighting(frame: int, label: int) -> Sighting:
    return Sighting(int(frame), int(label))
