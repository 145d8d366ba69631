import numpy as np
import pytest
from scenes import distance_from, noisy

from napari_ccmf import segment
from napari_ccmf.segmentation.cache import ObjectCache
from napari_ccmf.segmentation.inputs.image import make_scene
from napari_ccmf.segmentation.inputs.prompts import add_prompts
from napari_ccmf.segmentation.objects import segment_scene
from napari_ccmf.segmentation.settings import Settings


@pytest.mark.parametrize("prior", ["learned", "geodesic"])
def test_after_any_strokes_it_gives_the_bits_of_a_fresh_run(prior):
    rng, labels = np.random.default_rng(0), range(2, 18)
    image = noisy(np.tile(distance_from((14, 14), (28, 28)) < 10, (4, 4)), 0.5)
    seeds = np.zeros(image.shape, np.uint8)
    seeds[14::28, 14::28], seeds[::28, ::3] = np.reshape(labels, (4, 4)), 1
    scene, cache, before, kept = make_scene(image), ObjectCache(), {}, 0
    for _ in range(6):
        prompted = add_prompts(scene, seeds=seeds)
        result = segment_scene(prompted, Settings(prior), None, cache=cache)[0]
        assert np.array_equal(result.nu, segment(image, seeds, prior=prior).nu)
        kept += sum(cache.latest(label) is before.get(label) for label in labels)
        before = {label: cache.latest(label) for label in labels}
        y, x = rng.integers(110, size=2)
        seeds[y, x : x + 4] = rng.choice([1, 2 + y // 28 * 4 + x // 28])
    assert kept > 5 * len(labels) / 2
