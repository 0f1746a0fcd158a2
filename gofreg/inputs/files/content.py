"""The bytes of a file, of standard input or of a bundled data set, unpacked and within limits."""

import gzip
import io
import sys
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from gofreg import datasets
from gofreg.errors import DataError, suggest
from gofreg.inputs.files import originals
from gofreg.limits import FILE_BYTES

#: `read(n)` reserves n bytes however few there are, so a stream is read in pieces of this size.
_PIECE = 2**20


def content_of(name: str) -> bytes:
    try:
        content = _stored(name)
        if content.startswith(b"\x1f\x8b"):
            content = _unpacked(content)
        if content.startswith(b"PK") and zipfile.is_zipfile(packed := io.BytesIO(content)):
            _limit(sum(part.file_size for part in zipfile.ZipFile(packed).infolist()))
    except DataError:
        raise
    except (OSError, EOFError, ValueError, zlib.error, zipfile.BadZipFile) as error:
        raise DataError(
            f"can't read {name!r}: {getattr(error, 'strerror', None) or error}"
        ) from None
    return content


def _stored(name: str) -> bytes:
    if name == "-":
        originals.remember_stream(content := _whole(sys.stdin.buffer))
        return content
    path = Path(name).expanduser()
    if name in datasets.names() and not path.is_file():
        return datasets.content(name)
    if not path.exists():
        raise DataError(
            f"there is no file or bundled data set {name!r}; {suggest(name, datasets.names())}"
        )
    _limit(path.stat().st_size)
    with path.open("rb") as file:
        content = _whole(file)
    if path.is_file():
        originals.remember_file(path)
    else:
        originals.remember_stream(content)
    return content


def _unpacked(content: bytes) -> bytes:
    with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
        for _ in _pieces(file):  # A first pass keeps nothing, so a refusal takes no memory.
            pass
        file.seek(0)
        return _whole(file)


def _whole(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    gathered = io.BytesIO()
    gathered.writelines(_pieces(stream))
    return gathered.getvalue()


def _pieces(stream: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    size = 0
    while piece := stream.read(_PIECE):
        _limit(size := size + len(piece))
        yield piece


def _limit(size: int) -> None:
    if size > FILE_BYTES:
        raise DataError(
            f"the file is past the limit of {FILE_BYTES >> 30} GiB; "
            "read it yourself and pass a frame"
        )
