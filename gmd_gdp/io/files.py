"""Writing files so that a failed run never damages one."""

import os
import shutil
from pathlib import Path

from gmd_gdp.errors import InputError
from gmd_gdp.io.text import File


def require_writable(path: File) -> None:
    """Find out now, before a long run, that `write_atomically` would fail."""
    try:
        draft = _draft_beside(_target(path))
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise _unwritable(path, error.strerror) from None


def write_atomically(path: File, content: str | bytes) -> None:
    """Replace the file whole or not at all. Text is written as UTF-8."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    try:
        _replace(_target(path), data)
    except OSError as error:
        raise _unwritable(path, error.strerror) from None


def _replace(target: Path, data: bytes) -> None:
    draft = _draft_beside(target)
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _target(path: File) -> Path:
    """The file to replace: a link is followed, so that it stays a link."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise _unwritable(path, "its folder does not exist")
    if target.exists() and not target.is_file():
        raise _unwritable(path, "it is a folder" if target.is_dir() else "it is no ordinary file")
    if target.exists() and not os.access(target, os.W_OK):
        raise _unwritable(path, "it is read-only")
    return target


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".gmd-gdp-{os.urandom(6).hex()}.tmp")


def _unwritable(path: File, cause: str | None) -> InputError:
    return InputError(f"{path}: cannot write there ({cause}). Choose another file name or folder.")
