"""A model's file: a zip of `model.json` and an ONNX file for each network."""

import json
import zipfile
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter, ValidationError

from ...core.atomic import atomic_write
from ..learned.networks import session_for
from .onnx_check import check_is_plain
from .plan import CLASSES, INSTANCES, Plan, Summary

FORMAT, VERSION = "napari-ccmf model", 1

_RECORD, _NETWORK = "model.json", "network-{}.onnx"
_LARGEST = 64e6  # bytes, unpacked
_MOST_NETWORKS, _LARGEST_PATCH = 8, 1024

Contents = tuple[Plan, Summary, tuple[bytes, ...]]


class _NewerModel(Exception):  # noqa: N818
    pass


def write_model(
    path: Path, plan: Plan, summary: Summary, networks: tuple[bytes, ...], overwrite: bool
) -> None:
    record = {"format": FORMAT, "version": VERSION, "written_by": version("napari-ccmf")}
    record |= {"networks": len(networks), "plan": asdict(plan), "summary": asdict(summary)}
    members = {_RECORD: json.dumps(record, indent=1).encode()}
    members |= {_NETWORK.format(number): network for number, network in enumerate(networks)}
    with atomic_write(path, overwrite=overwrite) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, contents in members.items():  # with no date, so equal models give equal files
            archive.writestr(zipfile.ZipInfo(name), contents, zipfile.ZIP_DEFLATED)


def read_model(path: Path) -> Contents:
    if not path.is_file():
        raise FileNotFoundError(f"There is no model file {path}. Check the name.")
    with path.open("rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                return _contents(archive)
        except _NewerModel as error:
            raise ValueError(
                f"{path} is a model of version {error}, from a newer napari-ccmf. This one reads "
                f"up to version {VERSION}. Upgrade it."
            ) from None
        except Exception as error:  # zip, zlib, JSON and onnxruntime each have their own
            raise ValueError(
                f"{path} is damaged, or is no napari-ccmf model ({_cause(error)}). Copy it again, "
                "or learn the model again."
            ) from error


def _contents(archive: zipfile.ZipFile) -> Contents:
    def member(name: str) -> bytes:
        if name not in archive.namelist():
            raise ValueError(f"it holds no {name}")
        with archive.open(name) as stream:  # which checks the member's CRC at its end
            if len(contents := stream.read(int(_LARGEST))) == _LARGEST:
                raise ValueError(f"its {name} is far too large")
        return contents

    record = json.loads(member(_RECORD))
    if record["format"] != FORMAT:
        raise ValueError("it is in another format")
    if record["version"] > VERSION:
        raise _NewerModel(record["version"])
    plan = TypeAdapter(Plan).validate_python(record["plan"])
    summary = TypeAdapter(Summary).validate_python(record["summary"])
    if not (0 < record["networks"] <= _MOST_NETWORKS and _is_possible(plan, summary)):
        raise ValueError("its settings are impossible")
    networks = tuple(member(_NETWORK.format(number)) for number in range(record["networks"]))
    for network in networks:
        check_is_plain(network)
        _check_runs(network, plan, len(summary.structures) + 1)
    return plan, summary, networks


def _is_possible(plan: Plan, summary: Summary) -> bool:
    labels, layout = [row.label for row in summary.structures], plan.layout
    lengths = np.array([*plan.cell, *layout.spacing, summary.reach, *(plan.window or (0, 1))[1:]])
    is_class_list = bool(labels) and labels == sorted(set(labels)) and 0 < labels[0] <= labels[-1]
    return bool(
        (is_class_list and labels[-1] < 2**63 if plan.kind == CLASSES else labels == [0])
        and plan.kind in (CLASSES, INSTANCES)
        and plan.ndim in (2, 3)
        and (plan.ndim == 3 or plan.is_planar)
        and sorted(layout.axes) == [0, 1, 2]
        and set(plan.mirrors) <= {0, 1, 2}
        and all(0 < side <= _LARGEST_PATCH for side in plan.patch)
        and (np.isfinite(lengths) & (lengths > 0)).all()
        and (np.divide(plan.cell, layout.spacing) > 0.5).all()
    )


def _check_runs(network: bytes, plan: Plan, outputs: int) -> None:
    session, sides = session_for(network), tuple(np.prod(plan.strides, axis=0).tolist())
    blank = np.zeros((1, plan.inputs, *sides), np.float32)
    (logits,) = session.run(None, {session.get_inputs()[0].name: blank})
    if logits.shape != (1, outputs, *sides) or not np.isfinite(logits).all():
        raise ValueError("its networks do not fit its settings")


def _cause(error: Exception) -> str:
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    if isinstance(error, KeyError):
        return f"it does not state {error}"
    return str(error).partition("\n")[0][:200].rstrip(".")
