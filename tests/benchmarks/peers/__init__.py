"""The seeded tools that users have today. Each takes a `KnownCase`, and returns labels."""

import numpy as np
from scipy import ndimage
from skimage import segmentation


def seed_box(seeds):
    """The seeds' box plus 10 % on each side, as 3D Slicer's Grow from seeds crops."""
    (box,) = ndimage.find_objects((seeds > 0).view(np.uint8))
    margins = [max((s.stop - s.start) // 10, 3) for s in box]
    return tuple(
        slice(max(s.start - m, 0), min(s.stop + m, n))
        for s, m, n in zip(box, margins, seeds.shape, strict=True)
    )


def _on_seed_box(tool):
    def run(case, smoothing=0):
        """`smoothing` is a Gaussian's deviation, in the finest voxels."""
        box = seed_box(case.seeds)
        image = case.image[box]
        if smoothing:
            sigma = smoothing * min(case.spacing) / np.array(case.spacing)
            image = ndimage.gaussian_filter(image, sigma, output=np.float32, axes=range(len(sigma)))
        labels = np.zeros_like(case.seeds)
        labels[box] = tool(image, case.seeds[box], case.spacing)
        return labels

    return run


@_on_seed_box
def fast_grow_cut(image, seeds, spacing):
    import itk

    shape = seeds.shape
    if image.ndim > seeds.ndim:
        image = image.mean(axis=-1)
    if seeds.ndim == 2:  # the filter is 3D, and leaves its outermost voxels alone
        image, seeds, spacing = np.stack([image] * 3), np.stack([seeds] * 3), (1.0, *spacing)
    pixel = np.int16 if image.dtype == np.int16 else np.float32
    image = itk.image_view_from_array(np.ascontiguousarray(image, pixel))
    seeds = itk.image_view_from_array(np.ascontiguousarray(seeds, np.uint8))
    for volume in (image, seeds):
        volume.SetSpacing(spacing[::-1])
    growcut = itk.FastGrowCut[type(image), type(seeds)].New()
    growcut.SetInput(image)
    growcut.SetSeedImage(seeds)
    growcut.Update()
    labels = itk.array_from_image(growcut.GetOutput())
    return labels[1] if len(shape) == 2 else labels


@_on_seed_box
def watershed(image, seeds, spacing):
    channels = np.moveaxis(image.reshape(*seeds.shape, -1), -1, 0).astype(np.float32)
    squares = sum(d**2 for channel in channels for d in np.gradient(channel, *spacing))
    return segmentation.watershed(squares, seeds.astype(np.int32))


@_on_seed_box
def random_walker(image, seeds, spacing):
    channel_axis = -1 if image.ndim > seeds.ndim else None
    return segmentation.random_walker(
        image.astype(np.float64), seeds, mode="cg_mg", spacing=spacing, channel_axis=channel_axis
    )


def best_dice(name, case):
    """Of the named tool, over its smoothings."""
    return max(case.dice(globals()[name](case, smoothing)) for smoothing in (0, 1, 2))


def min_cut(capacity, unary, source, sink, spacing):
    """PyMaxflow's labels and cost on a ready-made g and u. It is under the GPL, so the package
    itself never uses it."""
    import maxflow

    graph = maxflow.GraphFloat(capacity.size, capacity.size * capacity.ndim)
    nodes = graph.add_grid_nodes(capacity.shape)
    for axis, step in enumerate(spacing):
        towards_next = np.zeros((3,) * capacity.ndim)
        towards_next[tuple(2 if a == axis else 1 for a in range(capacity.ndim))] = 1
        weights = (capacity + np.roll(capacity, -1, axis)) / (2 * 2**0.5 * step)
        graph.add_grid_edges(nodes, weights, towards_next, symmetric=True)
    to_source = np.where(source, 1e9, np.maximum(-unary, 0))
    graph.add_grid_tedges(nodes, to_source, np.where(sink, 1e9, np.maximum(unary, 0)))
    cost = graph.maxflow()
    return ~graph.get_grid_segments(nodes), cost
