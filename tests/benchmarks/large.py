"""Larger than memory: one object in a lazy 2048³ volume, and many objects on a cluster."""

import tempfile
from pathlib import Path

import cases
import dask.array as da
import numpy as np
import zarr
from scenes import overlap

from .measure import in_own_process, measured

SIDE, CHUNK, CENTRE, RADIUS = 2048, 128, 1000, 120


def distance(box):
    return np.sqrt(sum((np.float32(axis) - CENTRE) ** 2 for axis in np.ogrid[box]))


def one_object(folder, budget):
    """The 17 GB image is computed a chunk at a time, and never exists whole."""
    from napari_ccmf import segment
    from napari_ccmf.io.files import write_volume
    from napari_ccmf.io.volume import Volume
    from napari_ccmf.segmentation.warm_up import warm_up

    read = set()

    def chunk(block_id):
        read.add(block_id)
        inside = distance(tuple(slice(k * CHUNK, (k + 1) * CHUNK) for k in block_id)) < RADIUS
        noise = np.random.default_rng(block_id).standard_normal(inside.shape, np.float32)
        return (1000 + 200 * inside + 60 * noise).astype(np.uint16)

    chunks = ((CHUNK,) * (SIDE // CHUNK),) * 3
    image = da.map_blocks(chunk, chunks=chunks, meta=np.empty((0, 0, 0), np.uint16))
    blank = Volume(da.zeros(image.shape, dtype=np.uint8), np.eye(4), "µm", support=())
    for name in ("seeds", "labels"):
        write_volume(folder / f"{name}.ome.zarr", blank)
    seeds, labels = (zarr.open(folder / f"{n}.ome.zarr/scale0/image") for n in ("seeds", "labels"))
    box = (slice(CENTRE - 200, CENTRE + 200),) * 3
    plane = distance((slice(CENTRE, CENTRE + 1), *box[1:]))[0]
    seeds[CENTRE, *box[1:]] = np.uint8(2 * (plane < 20) + (abs(plane - 1.3 * RADIUS) < 2))

    warm_up(None)
    with measured() as cost:
        result = segment(image, seeds, max_memory=budget, labels_out=labels)
    dice = overlap(labels[box] == 2, distance(box) < RADIUS)
    return (
        f"{SIDE}³: {cost.seconds:.0f} s, {cost.bytes / 1e6:.0f} of {budget / 1e6:.0f} MB, "
        f"{len(read)} of {image.npartitions} chunks read, Dice {dice:.4f}, {result.status}"
    )


def many_objects(folder):
    """The 3D nuclei, four times over."""
    from napari_ccmf import segment
    from napari_ccmf.segmentation.warm_up import warm_up
    from napari_ccmf.study.workers import client_of

    case = cases.load("nuclei3d")
    own = [np.where(case.seeds > 1, case.seeds.astype(int) + 100 * k, case.seeds) for k in range(4)]
    image, seeds = np.tile(case.image, (1, 2, 2)), np.block([own[:2], own[2:]])
    stack = zarr.create_array(folder / "stack.zarr", data=image, chunks=(50, 50, 50))
    warm_up(None)
    with measured() as alone:
        local = segment(stack, seeds, spacing=case.spacing)
    with client_of(None, workers=2) as client:
        client.run(warm_up, None)
        with measured() as shared:
            spread = segment(stack, seeds, spacing=case.spacing, client=client)
    return (
        f"{len(local.objects)} objects on two workers: {shared.seconds / alone.seconds:.2f} of the "
        f"local {alone.seconds:.0f} s, {np.sum(local.labels != spread.labels)} voxels differ"
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        print(in_own_process(one_object, Path(folder), 2e9), flush=True)
        print(many_objects(Path(folder)))


if __name__ == "__main__":
    main()
