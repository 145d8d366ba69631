"""The cost of finding the rest, beside that of a click in every object, and how it grows."""

import cases
import numpy as np
from scenes import only

from napari_ccmf import segment

from .measure import in_own_process, measured


def nuclei(name, copies=(1, 1)):
    """The image, perhaps repeated side by side, with three examples from its first copy."""
    case = cases.load(name)
    sizes = np.bincount(case.truth.ravel())[1:]
    typical = np.flatnonzero(sizes >= np.percentile(sizes[sizes > 0], 30)) + 1
    start = only(case.truth, *np.random.default_rng(0).choice(typical, 3, replace=False))
    image = np.tile(case.image, copies)
    padding = [(0, more) for more in np.subtract(image.shape, start.shape)]
    return image, {"start": np.pad(start, padding), "spacing": case.spacing, "find_similar": True}


def found(name, copies=(1, 1)):
    image, given = nuclei(name)
    segment(image, **given)
    image, given = nuclei(name, copies)
    with measured() as cost:
        result = segment(image, **given)
    return len(result.objects), cost.seconds, cost.bytes / 1e6


def clicked(name):
    (case := cases.load(name)).segment()
    with measured() as cost:
        result = case.segment()
    return len(result.objects), cost.seconds, cost.bytes / 1e6


def main():
    print("| run | objects | seconds | MB |\n|---|---|---|---|")
    for title, work, *arguments in (
        ("3D nuclei, all clicked", clicked, "nuclei3d"),
        ("3D nuclei, found", found, "nuclei3d"),
        ("2D nuclei, all clicked", clicked, "nuclei2d"),
        ("2D nuclei, found", found, "nuclei2d"),
        ("10 copies of those", found, "nuclei2d", (2, 5)),
    ):
        count, seconds, megabytes = in_own_process(work, *arguments)
        print(f"| {title} | {count} | {seconds:.1f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main()
