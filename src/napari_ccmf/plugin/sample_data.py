"""The entries of File > Open Sample."""

from typing import Any

from .. import samples

LayerData = tuple[Any, dict[str, Any], str]


def abdomen_phantom() -> list[LayerData]:
    return _layers(samples.abdomen_phantom())


def coins() -> list[LayerData]:
    return _layers(samples.coins())


def _layers(sample: samples.Sample) -> list[LayerData]:
    image = sample.image
    place: dict[str, Any] = {"scale": image.spacing}
    if image.unit:
        place["units"] = (image.unit,) * len(image.shape)
    return [
        (image.data, {"name": sample.name, "contrast_limits": sample.window, **place}, "image"),
        (sample.seeds, {"name": f"{sample.name} seeds", **place}, "labels"),
    ]
