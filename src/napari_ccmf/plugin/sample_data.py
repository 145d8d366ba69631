"""The entries of File > Open Sample."""

from .. import samples
from .files.layer_data import LayerData, placement_for


def abdomen_phantom() -> list[LayerData]:
    return _layers(samples.abdomen_phantom())


def coins() -> list[LayerData]:
    return _layers(samples.coins())


def _layers(sample: samples.Sample) -> list[LayerData]:
    image, name, place = sample.image.data, sample.name, placement_for(sample.image)
    seeds = sample.seeds, {"name": f"{name} seeds", **place}, "labels"
    return [(image, {"name": name, "contrast_limits": sample.window, **place}, "image"), seeds]
