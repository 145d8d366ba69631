"""The shipped networks, run by onnxruntime."""

import hashlib
import os
from functools import cache
from pathlib import Path
from typing import Any

from ...core.arrays import Array
from .inputs.blocks import from_blocks, to_blocks
from .refinement import Network

WEIGHTS = Path(__file__).parent / "weights"


def file_name(role: str, ndim: int) -> str:
    return f"{role}-{ndim}d.onnx"


def checksum_file(path: Path) -> Path:
    return path.with_suffix(".sha256")


def network(role: str, ndim: int) -> Network:
    return load(WEIGHTS / file_name(role, ndim))


def session_for(weights: bytes) -> Any:
    # Its official builds report usage to their maker. This switch is read only as it loads.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    try:
        import onnxruntime  # here, since the other priors do without it
    except (ImportError, OSError) as error:
        raise ValueError(
            f"The learned prior needs onnxruntime, which does not load here ({error}). Install it "
            'again, or choose the prior "geodesic", which does without it.'
        ) from error

    onnxruntime.disable_telemetry_events()  # in case another package has loaded it first
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # tiles are shared among our own threads, which changes no bit
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False  # they would keep memory
    options.add_session_config_entry("session.load_model_format", "ONNX")  # whatever the bytes say
    return onnxruntime.InferenceSession(weights, options, ["CPUExecutionProvider"])


@cache
def load(path: Path) -> Network:
    session = session_for(_checked(path))
    names = [given.name for given in session.get_inputs()]

    def answer(channels: Array, *more: Array) -> list[Array]:
        inputs = zip(names, (to_blocks(channels), *more), strict=True)
        blocks, *others = session.run(None, {name: values[None] for name, values in inputs})
        return [*from_blocks(blocks[0]), *(out[0] for out in others)]

    return answer


def _checked(path: Path) -> bytes:
    """A changed weight would still load, and give wrong labels without a word."""
    cure = 'Install napari-ccmf again, or choose the prior "geodesic", which needs no weights.'
    try:
        weights, expected = path.read_bytes(), checksum_file(path).read_bytes().strip()
    except OSError as error:
        raise ValueError(
            f"The learned prior's weights are missing: {error.filename} cannot be read. {cure}"
        ) from error
    if hashlib.sha256(weights).hexdigest().encode() != expected:
        raise ValueError(f"The learned prior's weights in {path} are damaged. {cure}")
    return weights
