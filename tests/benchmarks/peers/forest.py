"""A pixel classifier as in ilastik: a random forest on intensities, edges and textures.

It also gets each voxel's place, which ilastik does not give it, and which helps with anatomy.
"""

import numpy as np
from scipy import ndimage
from skimage import feature, segmentation

_VOXELS = 12_000  # that each case gives to learn from


def features(case):
    if "features" not in case:
        case["features"] = _features(case)
    return case["features"]


def _features(case):
    image, ndim = case["image"].astype(np.float32), case["truth"].ndim
    image = ((image - image.mean()) / image.std()).reshape(*case["truth"].shape, -1)

    def of(part):
        return feature.multiscale_basic_features(
            part, sigma_min=1, sigma_max=8, channel_axis=-1, workers=1
        )

    is_thick = ndim == 3 and case["spacing"][0] > 3 * case["spacing"][1]
    found = np.stack([of(plane) for plane in image]) if is_thick else of(image)
    places = np.meshgrid(*(np.linspace(-1, 1, n) for n in case["truth"].shape), indexing="ij")
    return np.concatenate([found, np.stack(places, -1)], -1, dtype="f4").reshape(places[0].size, -1)


def learn(cases, kind):
    """Returns a function from a case to its labels, in which truth label k is k + 1."""
    from sklearn.ensemble import RandomForestClassifier

    rng, rows, targets = np.random.default_rng(0), [], []
    for case in cases:
        truth = (case["truth"] > 0 if kind == "instances" else case["truth"]).ravel()
        on_objects = rng.choice(np.flatnonzero(truth), _VOXELS // 6)
        chosen = np.r_[rng.integers(truth.size, size=_VOXELS), on_objects]
        rows.append(features(case)[chosen])
        targets.append(truth[chosen].astype(int))
    forest = RandomForestClassifier(40, min_samples_leaf=4, random_state=0, n_jobs=2)
    forest.fit(np.vstack(rows), np.concatenate(targets))
    truths = [case["truth"] for case in cases]
    if kind == "instances":
        size = np.median(np.concatenate([np.bincount(truth.ravel())[1:] for truth in truths]))
        return lambda case: _parted(_predicted(forest, case) > 0, case["spacing"], size)
    single = [k for k in forest.classes_[1:] if all(_is_one_part(truth == k) for truth in truths)]
    return lambda case: _cleaned(_predicted(forest, case), single)


def _predicted(forest, case):
    shape = case["truth"].shape
    maps = forest.predict_proba(features(case)).T.reshape(-1, *shape)
    sigma = case["spacing"].min() / case["spacing"]
    return forest.classes_[ndimage.gaussian_filter(maps, (0, *sigma)).argmax(axis=0)]


def _sizes(inside):
    parts = ndimage.label(inside, np.ones((3,) * inside.ndim))[0]
    return parts, np.bincount(parts.ravel(), minlength=2)[1:]


def _is_one_part(inside):
    return _sizes(inside)[1].max() > 0.95 * inside.sum()


def _cleaned(labels, single):
    """Like our models, it keeps only the largest part of what had one part in every example."""
    for label in single:
        parts, sizes = _sizes(labels == label)
        labels[(parts > 0) & (parts != 1 + sizes.argmax())] = 0
    return np.where(labels > 0, labels + 1, 0)


def _parted(inside, spacing, size):
    """A watershed of the distance, as in ilastik's object classification."""
    radius = 0.6 * (size * spacing.prod()) ** (1 / inside.ndim)
    depth = ndimage.distance_transform_edt(inside, spacing)
    depth = ndimage.gaussian_filter(depth, radius / 4 / spacing)
    window = (2 * np.ceil(0.7 * radius / spacing) + 1).astype(int)
    peaks = ndimage.label(inside & (depth == ndimage.maximum_filter(depth, window)))[0]
    labels = segmentation.watershed(-depth, peaks, mask=inside)
    return labels * (np.bincount(labels.ravel()) > 0.12 * size)[labels]
