"""Between a torch network and ONNX.

PyTorch's exporters fold the normalisations away, so that learning could not go on from the file,
and their choice of operators changes between releases, while a model may use only a fixed few.
"""

from typing import Any

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch import fx, nn

from .network import StudyNet


def to_onnx(network: StudyNet) -> bytes:
    nodes, state = [], network.state_dict()
    first, *inner, last = fx.symbolic_trace(network).graph.nodes
    for node in inner:
        layer = network.get_submodule(str(node.target)) if node.op == "call_module" else None
        operator, parameters, attributes = _operator(layer)
        names = [name for p in parameters if (name := f"{node.target}.{p}") in state]
        sources = [source.name for source in node.all_input_nodes]
        nodes.append(helper.make_node(operator, sources + names, [node.name], **attributes))
    used = [name for node in nodes for name in node.input if name in state]
    weights = [numpy_helper.from_array(state[name].cpu().numpy(), name) for name in used]
    space = ["z", "y", "x"][5 - network.head.weight.ndim :]
    inputs, outputs = (
        [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["batch", name, *space])]
        for name in (first.name, last.all_input_nodes[0].name)
    )
    graph = helper.make_graph(nodes, "unet", inputs, outputs, weights)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    return bytes(model.SerializeToString())


def weights_in(network: bytes) -> dict[str, torch.Tensor]:
    stored = onnx.load_from_string(network).graph.initializer
    return {t.name: torch.from_numpy(np.array(numpy_helper.to_array(t))) for t in stored}


def _operator(layer: Any) -> tuple[str, Any, dict[str, Any]]:
    """Its name in ONNX, the parameters that it takes, and its attributes."""
    if layer is None:  # the only function that the network calls
        return "Add", (), {}
    if isinstance(layer, nn.ReLU):
        return "Relu", (), {}
    if isinstance(layer, nn.BatchNorm2d | nn.BatchNorm3d):
        parameters = "weight", "bias", "running_mean", "running_var"
        return "BatchNormalization", parameters, {"epsilon": layer.eps}
    attributes = {"strides": layer.stride, "pads": 2 * layer.padding}
    return "ConvTranspose" if layer.transposed else "Conv", ("weight", "bias"), attributes
