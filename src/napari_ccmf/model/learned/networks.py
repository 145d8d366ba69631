"""The shipped networks, run by onnxruntime."""

from functools import cache
from pathlib import Path

import numpy as np

from ...solver.kernels import Array
from .refinement import Network

WEIGHTS = Path(__file__).parent / "weights"


def file_name(role: str, ndim: int) -> str:
    return f"{role}-{ndim}d.onnx"


def network(role: str, ndim: int) -> Network:
    return load(WEIGHTS / file_name(role, ndim))


@cache
def load(path: Path) -> Network:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False
    session = onnxruntime.InferenceSession(path.read_bytes(), options, ["CPUExecutionProvider"])

    def answer(channels: Array) -> list[Array]:
        return [out[0] for out in session.run(None, {"look": np.ascontiguousarray(channels)[None]})]

    return answer
