"""Remembering the files that data were read from, so that no output replaces one."""

import hashlib
from pathlib import Path

from gofreg.errors import DataError

#: The paths of the files, and their identities, which a link or a new name shares.
_files: set[object] = set()
#: A stream has no name, so the file that fed it is known by its size and its digest.
_streams: set[tuple[int, bytes]] = set()


def remember_file(path: Path) -> None:
    if path.is_file():
        _files.update(_marks(path))


def remember_stream(content: bytes) -> None:
    _streams.add(_digest(content))


def require_other(path: Path) -> None:
    """Refuse a path to write to, if this process has read data from the file that is there."""
    if not path.is_file():
        _files.discard(path.resolve())
        return
    fed = any(size == path.stat().st_size for size, _ in _streams)
    if _files & _marks(path) or (fed and _digest(path.read_bytes()) in _streams):
        raise DataError(f"{str(path)!r} is the data file; write the output somewhere else")


def _marks(path: Path) -> set[object]:
    status = path.stat()
    # Some file systems number no files, and others use a deleted file's number again.
    identity = status.st_dev, status.st_ino or path.resolve(), status.st_mtime_ns, status.st_size
    return {path.resolve(), identity}


def _digest(content: bytes) -> tuple[int, bytes]:
    return len(content), hashlib.sha256(content).digest()
