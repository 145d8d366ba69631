"""The `napari-ccmf` command, and its exit codes."""

import io
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from .arguments import parse
from .terminal import Terminal

_BAD_INPUT = 2  # as argparse has it
_SOME_FAILED = 3  # Python takes 1 for a crash
_INTERRUPTED = 130  # as shells have it


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):  # a pipe on Windows has no ν, and argparse no mercy
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="replace")
    arguments = parse(argv)
    with Terminal() as terminal, warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: terminal.warn(str(message))
        try:
            # Only now, so that --help loads no solver and each command only what it needs.
            command = import_module(f".{arguments.command}", __name__)
            return 0 if command.run(arguments, terminal) else _SOME_FAILED
        except BaseException as error:
            # A compiler or a C library may turn KeyboardInterrupt into anything.
            if terminal.is_interrupted or isinstance(error, KeyboardInterrupt):
                terminal.say("napari-ccmf: interrupted", sys.stderr)
                return _INTERRUPTED
            if not isinstance(error, ValueError | OSError | MemoryError):
                raise
            terminal.say(f"napari-ccmf: error: {_explained(error)}", sys.stderr)
            return _BAD_INPUT


def _explained(error: Exception) -> str:
    if isinstance(error, FileExistsError):
        return f"{error} Choose another name, or pass --overwrite."
    if isinstance(error, MemoryError):
        return "The memory ran out. Pass a --max-memory below what is free, or crop the image."
    return str(error).replace("max_memory=", "--max-memory ").replace("max_memory", "--max-memory")
