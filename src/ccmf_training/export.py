"""From a torch network to the ONNX file that ships."""

import hashlib
import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

from napari_ccmf.model.learned.networks import checksum_file

from .network import UNet


def export(network: UNet, path: Path) -> None:
    space = {2 + axis: f"side{axis}" for axis in range(network.ndim)}
    inputs, file = network.inputs(), io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        # The tracing exporter needs no further package, and writes no path into the file.
        torch.onnx.export(
            network, tuple(inputs.values()), file,  # type: ignore[arg-type]
            input_names=list(inputs), output_names=network.outputs,
            dynamic_axes={"look": space}, opset_version=17, dynamo=False,
        )  # fmt: skip
    model = onnx.load_from_string(file.getvalue())
    _store_as_half(model.graph)
    path.write_bytes(weights := model.SerializeToString())
    checksum_file(path).write_text(hashlib.sha256(weights).hexdigest() + "\n")


def _store_as_half(graph: onnx.GraphProto) -> None:
    """This halves the file. The runtime widens the weights again once, as it loads them."""
    for weights in graph.initializer:
        if weights.data_type == onnx.TensorProto.FLOAT:
            name, half = weights.name, numpy_helper.to_array(weights).astype(np.float16)
            weights.CopyFrom(numpy_helper.from_array(half, f"{name}.half"))
            cast = helper.make_node("Cast", [weights.name], [name], to=onnx.TensorProto.FLOAT)
            graph.node.insert(0, cast)
