"""Let through only a plain network, before onnxruntime sees a stranger's file.

ONNX can name other files as its weights, and operators from other libraries. The `onnx` package
could find those, but using a model must not need it, so this reads the protobuf's fields itself.
"""

from collections.abc import Iterator
from typing import Any

OPERATORS = frozenset({b"Add", b"BatchNormalization", b"Conv", b"ConvTranspose", b"Relu"})

# The fields that each message of onnx.proto may have, by number. None is not looked into.
_TENSOR = dict.fromkeys((1, 2, 8, 9))  # dims, data_type, name, raw_data
_ATTRIBUTE = dict.fromkeys((1, 2, 8, 20))  # name, f, ints, type
_NODE = {1: None, 2: None, 4: OPERATORS, 5: _ATTRIBUTE}  # input, output, op_type, attribute
_GRAPH = {1: _NODE, 2: None, 5: _TENSOR, 11: None, 12: None}  # node, name, initializer, in, out
_MODEL = {1: None, 7: _GRAPH, 8: None}  # ir_version, graph, opset_import

_VARINT, _DELIMITED, _FIXED_32 = 0, 2, 5


def check_is_plain(network: bytes) -> None:
    _check(memoryview(network), _MODEL)


def _check(message: memoryview, allowed: dict[int, Any]) -> None:
    for number, value in _fields(message):
        rule = allowed.get(number, frozenset())
        if isinstance(rule, dict):
            _check(value, rule)
        elif rule is not None and bytes(value) not in rule:
            raise ValueError("a network holds more than plain layers and their weights")


def _fields(message: memoryview) -> Iterator[tuple[int, memoryview]]:
    place = 0
    while place < len(message):
        key, place = _varint(message, place)
        if key & 7 == _DELIMITED:
            length, place = _varint(message, place)
        elif key & 7 in (_VARINT, _FIXED_32):
            length = 4 if key & 7 else _varint(message, place)[1] - place
        else:
            raise ValueError("a network is no ONNX")
        yield key >> 3, message[place : place + length]
        place += length


def _varint(message: memoryview, place: int) -> tuple[int, int]:
    """Its value, and the place after it."""
    value = 0
    for count, byte in enumerate(message[place : place + 10]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, place + count + 1
    raise ValueError("a network is cut short")
