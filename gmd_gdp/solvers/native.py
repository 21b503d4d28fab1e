"""Inner loops that Numba compiles once, and that later processes load without it.

Importing Numba and opening its own cache takes half a second. So the machine code is kept as an
object file, which llvmlite links in a twentieth of that.
"""

import ctypes
import hashlib
import os
import struct
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Function = TypeVar("Function", bound=Callable[..., Any])

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)
_helpers: list[Callable[..., Any]] = []
_lock = threading.Lock()


def helper(function: Function) -> Function:
    """Lets a `Native` function of the same file call this one."""
    _helpers.append(function)
    return function


class Native(Generic[Arguments]):
    """A function of numbers, arrays and named tuples of those, which runs without Python's lock.

    It may neither allocate nor raise, and the arrays that it writes to must be C-contiguous.
    """

    def __init__(self, function: Callable[Arguments, int]) -> None:
        self._function = function
        self._loaded: dict[str, tuple[Callable[[bytes], int], object]] = {}

    def __call__(self, *arguments: Arguments.args, **named: Arguments.kwargs) -> int:
        return self.bound(*arguments, **named)()

    def bound(self, *arguments: Arguments.args, **_: Arguments.kwargs) -> Callable[[], int]:
        """The call, ready to be made again and again on what the arrays then hold."""
        parts = list(_flat(arguments))
        kinds, words = "", b""
        for part in parts:
            if isinstance(part, np.ndarray):
                kinds += f"{part.dtype.char}{part.ndim}"
                words += struct.pack(f"Q{part.ndim}q", part.ctypes.data, *part.shape)
            else:
                kinds += (kind := "d" if isinstance(part, float) else "q")
                words += struct.pack(kind, part)
        with _lock:
            if kinds not in self._loaded:
                self._loaded[kinds] = self._load(kinds, arguments)
        entry = self._loaded[kinds][0]
        return lambda alive=parts: entry(words)  # type: ignore[misc]

    def _load(self, kinds: str, arguments: tuple[Any, ...]) -> tuple[Any, object]:
        """The entry point, and the owner of its memory."""
        import llvmlite
        from llvmlite import binding as llvm

        source = Path(self._function.__code__.co_filename)
        files = source, Path(__file__), Path(__file__).with_name("native_build.py")
        key = repr((kinds, llvmlite.__version__, _processor(), [f.read_bytes() for f in files]))
        name = f"{source.stem}.{self._function.__name__}.{_digest(key.encode()).hex()[:20]}.o"
        places = [folder / name for folder in _cache_folders(source)]
        code = next(filter(None, map(_read, places)), None)
        if code is None:
            from gmd_gdp.solvers.native_build import build

            callback, module = build(self._function, _helpers, arguments)
            if module is None:
                return _ENTRY(callback.address), callback
            code = _machine().emit_object(module)
            any(_write(place, code) for place in places)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return _ENTRY(engine.get_function_address("entry")), engine


def _flat(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, tuple):
            yield from _flat(value)
        else:
            yield np.ascontiguousarray(value) if isinstance(value, np.ndarray) else value


@cache
def _processor() -> tuple[str, str, str]:
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = ""
    with suppress(RuntimeError):  # not every system tells
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine() -> Any:
    from llvmlite import binding as llvm

    triple, name, features = _processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=3, reloc=relocation, jit=True)


def _cache_folders(source: Path) -> list[Path]:
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(named) / "gmd-gdp"]
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    folders = [source.parent / "__pycache__"]
    with suppress(RuntimeError):  # a user with no home
        folders.append(Path(os.environ.get(variable) or Path.home() / ".cache", "gmd-gdp"))
    return folders


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _read(place: Path) -> bytes | None:
    """A damaged file counts as none, as running it would crash the process."""
    with suppress(OSError):
        content = place.read_bytes()
        if content[:32] == _digest(content[32:]):
            return content[32:]
    return None


def _write(place: Path, code: bytes) -> bool:
    with suppress(OSError):
        place.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=place.parent) as folder:
            (whole := Path(folder, place.name)).write_bytes(_digest(code) + code)
            whole.replace(place)
        return True
    return False
