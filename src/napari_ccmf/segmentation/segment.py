"""The public entry: prompts in, objects out."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..model.priors import APPEARANCE, takes_means
from ..model.runs import NO_LABELS
from ..model.trained.model import Model
from .inputs.image import make_scene, with_model
from .inputs.nesting import with_inner_objects
from .inputs.prompts import add_prompts
from .objects import segment_scene
from .progress import Callback
from .results.result import Result, warn_if_empty
from .results.storage import in_callers
from .settings import BACKGROUND_LABEL, Settings
from .similar.search import SimilarSearch


def segment(
    image: ArrayLike,
    seeds: ArrayLike | None = None,
    *,
    start: ArrayLike | None = None,
    inside: Mapping[int, int] | None = None,
    inner: ArrayLike | None = None,
    model: Model | None = None,
    find_similar: bool = False,
    boxes: Mapping[int, ArrayLike] | None = None,
    complete_slices: int | None = None,
    spacing: ArrayLike | None = None,
    background: int | None = BACKGROUND_LABEL.default,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    prior: str | ArrayLike = Settings.prior,
    means: ArrayLike | None = None,
    smoothness: float = Settings.smoothness,
    edge_strength: float = Settings.edge_strength,
    tol: float = Settings.tol,
    method: str = Settings.method,
    connected: bool = Settings.connected,
    certify: bool = Settings.certify,
    max_memory: float | None = None,
    progress: Callback | None = None,
    labels_out: Any = None,
    nu_out: Any = None,
    client: Any = None,
) -> Result:
    """Grow a few clicks, strokes or boxes into whole objects. No input is changed.

    Parameters
    ----------
    image
        A 2D or 3D image of any real type, with or without channels. Zarr and dask arrays are read
        only round the objects. NaN and infinite voxels are left out, with a warning, and a masked
        array brings its mask.
    seeds
        Whole labels on the image's grid; 0 is unlabelled. The learned prior needs no background
        strokes. With `means` or a probability map it may be None, and the object is then label 1.
    start
        Labels to edit, from any tool; 0 is background. Only what is joined to a prompt that
        disagrees with them changes, and with no such prompt they come back as they are.
    inside
        For each object that lies inside another, that container: {3: 2} puts object 3 in object 2.
        An inner object takes its voxels from its container, and gives them back when it shrinks.
    inner
        A second mask, such as of nuclei where `start` has cells. Each of its objects is added
        inside the object of `start` that lies under most of it, and gets a new id unless theirs
        are all above those in use.
    model
        From `learn` or `load_model`. With no prompts it labels the whole image. With prompts or
        `start` it helps with the objects that are prompted, and `find_similar` adds its others.
    find_similar
        Also add all objects that resemble those in `start` and those that the prompts make. They
        take only free ground, and labels above those in use.
    boxes
        For some labels, a box round the object: (low, high) voxel indices, both inclusive. Where
        the corners agree on an axis, the box was drawn on one slice and says nothing of depth.
    complete_slices
        An axis. Along it, each slice that holds paint is painted in full: the rest is background.
    spacing
        The distance between voxels along each axis, in any one unit.
    background
        The label of the background strokes. With None, the objects tile the image.
    channel_axis
        The image's axis of colours or channels, if it has one.
    mask
        Where objects may lie. Outside it the label is 0, seeded or not.
    prior
        "learned" (small networks), "geodesic" (distance through the image), "appearance" (the
        paper's unary terms) or "none" (the paper's plain model); or a map of the object's
        probability on the image's grid, from 0 to 1 or as uint8 to 255.
    means
        For "appearance": the (object, background) values, in place of the means under the seeds.
    smoothness
        Above 1, surfaces get rounder and lose thin parts; below 1, they keep more detail. The
        useful range is 0.25 to 4.
    edge_strength
        Above 1, surfaces cling harder to edges in the image; 0 ignores edges.
    tol
        Stop when (upper − lower) / upper is at most this.
    method
        "newton" (interior point with multigrid) or "sweeps" (first order only).
    connected
        Keep only those parts of an object that touch its seeds. An object with a box keeps all.
        With False, the learned and the appearance prior search the whole image for like parts.
    certify
        Close the gap on each object's whole box, and not only in a band round its surface.
    max_memory
        Bytes to use at most, above the inputs. The default is 60 % of the free memory, or of what
        a container's limit leaves.
    progress
        Called often with (stage, lower, upper). If it returns False, the run ends with the status
        "cancelled", and objects that were not finished consist of their seeds. The bounds are 0
        and inf while there are none. It is called only from your own thread.
    labels_out, nu_out
        NumPy or zarr arrays to overwrite with the results. They may have leading axes of length 1,
        as an OME-Zarr's do. A cancelled run leaves them alone.
    client
        A `dask.distributed.Client`, whose workers then share the objects and `max_memory`.

    Returns
    -------
    Result
        The `labels`, the soft mask `nu`, the `status` and the `gap`, with methods for each object's
        surface and measurements. If nothing is found for an object, a warning says so.

    References
    ----------
    .. [1] C. Couprie, L. Grady, H. Talbot and L. Najman, "Combinatorial Continuous Maximum Flow",
           SIAM Journal on Imaging Sciences 4(3), 905-930, 2011.

    Examples
    --------
    A cell from one click, and then its nucleus from another:

    >>> y, x = np.ogrid[-32:32, -32:32]
    >>> image = 1.0 * (np.hypot(y, x) < 24) + (np.hypot(y, x - 8) < 8)
    >>> seeds = np.zeros(image.shape, int)
    >>> seeds[32, 14:26], seeds[32, 39:42] = 2, 3
    >>> result = segment(image, seeds, inside={3: 2})
    >>> result.objects
    (2, 3)
    >>> round(result.table()[0]["share inside"], 1)
    0.1
    """
    probability = None if isinstance(prior, str | None) else prior
    chosen = str(prior) if probability is None else APPEARANCE
    settings = Settings(chosen, smoothness, edge_strength, tol, method, connected, certify)
    if means is not None and not takes_means(chosen, probability is not None):
        raise ValueError('means counts only with prior="appearance". Pass that, or leave it out.')
    scene = make_scene(
        image, max_memory, spacing=spacing, channel_axis=channel_axis, mask=mask, means=means,
        probability=probability,
    )  # fmt: skip
    scene = add_prompts(
        with_model(scene, model, chosen), max_memory, seeds=seeds, boxes=boxes,
        complete_slices=complete_slices, background=background,
        start=NO_LABELS if start is None and find_similar else start,
    )  # fmt: skip
    scene = with_inner_objects(scene, inside, inner, max_memory)[0]
    inputs, order = (
        (image, seeds, start, inner, mask, probability, spacing, means),
        scene.axis_order,
    )
    in_start = 0 if scene.start is None else int(scene.start.runs[:, 4].max(initial=0))
    largest = max([in_start, *scene.prompts.objects, *(model.labels if model else ())])
    labels = in_callers("labels_out", labels_out, order, largest, inputs)
    stores = labels, in_callers("nu_out", nu_out, order, 0.5, (*inputs, labels_out))
    similar = SimilarSearch() if find_similar else None
    result = segment_scene(
        scene, settings, progress, max_memory, client=client, stores=stores, similar=similar
    )
    warn_if_empty(result)
    return result
