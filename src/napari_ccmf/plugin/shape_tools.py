"""The methods of `Session` that change the shapes of objects."""

from collections.abc import Iterable

from napari.layers import Labels
from numpy.typing import ArrayLike

from ..core.arrays import real_array
from ..document.actions.shapes import FillHoles, KeepLargest, SeparateParts, TakeRange
from .editing import shapes
from .workspace import Workspace

Chosen = Iterable[int] | None


class ShapeTools(Workspace):
    """Each is one step of undo, and takes nothing from any object but a container."""

    def keep_largest(self, labels: Chosen = None) -> Labels:
        """Remove all parts of each object but its largest.

        Parameters
        ----------
        labels
            By default, all objects of the frame in view that are not locked.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> labels.data[0, 0] = 2
        >>> int(session.keep_largest([2]).data[0, 0])
        0
        """
        return self._finish(shapes.reshaping(self.editor, KeepLargest, labels))

    def remove_small_parts(self, size: float, labels: Chosen = None) -> Labels:
        """Remove the parts below a size, and so also the objects that are that small.

        Parameters
        ----------
        size
            A volume, or in 2D an area, in the image's unit.
        labels
            By default, all objects of the frame in view that are not locked.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> np.unique(session.remove_small_parts(400).data).tolist()
        [0, 2]
        """
        return self._finish(shapes.removing_small(self.editor, labels, size))

    def separate_parts(self, labels: Chosen = None) -> Labels:
        """Make each part of an object a new object, but for its largest.

        Parameters
        ----------
        labels
            By default, all objects of the frame in view that are not locked.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> labels.data[0, 0] = 2
        >>> int(session.separate_parts().data[0, 0])
        4
        """
        return self._finish(shapes.reshaping(self.editor, SeparateParts, labels))

    def fill_holes(self, labels: Chosen = None) -> Labels:
        """Add to each object the free voxels that it encloses.

        Parameters
        ----------
        labels
            By default, all objects of the frame in view that are not locked.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> labels.data[24, 20] = 0
        >>> int(session.fill_holes().data[24, 20])
        2
        """
        return self._finish(shapes.reshaping(self.editor, FillHoles, labels))

    def grow(self, distance: float, labels: Chosen = None, *, as_ring: bool = False) -> Labels:
        """Grow objects up to their neighbours, or shrink them.

        Parameters
        ----------
        distance
            In the image's unit. Below 0, the objects shrink.
        labels
            By default, all objects of the frame in view that are not locked.
        as_ring
            Whether what each gains becomes a new object round it, as a cell round a nucleus.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> int(session.grow(4, [2], as_ring=True).data[32, 6]), session.inside
        (4, {3: 2, 2: 4})
        """
        return self._finish(shapes.growing(self.editor, labels, distance, as_ring))

    def smooth(self, distance: float | None = None, labels: Chosen = None) -> Labels:
        """Give each object the least surface near its own, round the same volume.

        Parameters
        ----------
        distance
            How far a surface may move, in the image's unit. The default is four voxels.
        labels
            By default, all objects of the frame in view that are not locked.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> labels.data[32, 6:10] = 2
        >>> int(session.smooth().data[32, 6])
        0
        """
        return self._finish(shapes.smoothing(self.editor, labels, distance))

    def cut(self, loop: ArrayLike, labels: Chosen = None, *, keeps_inside: bool = False) -> Labels:
        """Remove what the viewer shows within a loop, through all the slices or the 3D view.

        Parameters
        ----------
        loop
            A row of the image's indices for each corner.
        labels
            By default, all objects of the frame in view that are not locked.
        keeps_inside
            Whether all else goes instead.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> session.cut([(0, 0), (0, 64), (16, 64), (16, 0)]).data[[12, 20], 32].tolist()
        [0, 2]
        """
        voxels, ndim = real_array("loop", loop).astype(float), self.editor.image.ndim
        if voxels.shape[1:] != (ndim,):
            raise ValueError(f"loop has shape {voxels.shape}. Give rows of {ndim} indices.")
        return self._finish(shapes.cutting(self.editor, labels, self.viewer, voxels, keeps_inside))

    def take_range(self, low: float, high: float, inside: int | None = None) -> Labels:
        """Make a new object of all free voxels whose intensity lies in a range.

        Parameters
        ----------
        low, high
            Both belong to the range.
        inside
            An object to take the voxels from. The new one then lies inside it.

        Returns
        -------
        Labels
            The layer of all the objects.

        Examples
        --------
        >>> int(session.take_range(-1, 0.5).data[0, 0])
        4
        """
        return self._finish(
            shapes.reshaping(
                self.editor, TakeRange, [inside] if inside else None, float(low), float(high)
            )
        )
