"""The entries of File > Open Sample."""

from .. import samples
from .files.layer_data import LayerData, placement_for


def abdomen_phantom() -> list[LayerData]:
    return _layers(samples.abdomen_phantom())


def coins() -> list[LayerData]:
    return _layers(samples.coins())


def _layers(sample: samples.Sample) -> list[LayerData]:
    image = sample.image
    place = placement_for(image)
    return [
        (image.data, {"name": sample.name, "contrast_limits": sample.window, **place}, "image"),
        (sample.seeds, {"name": f"{sample.name} seeds", **place}, "labels"),
    ]
