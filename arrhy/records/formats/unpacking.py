"""Unpacking gzip, up to a limit."""

import gzip
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from arrhy.base.errors import RecordError

LARGEST_UNPACKED_BYTES = 2 * 10**9
_BLOCK_BYTES = 2**25


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself, or for a while its content if it is a gzip."""
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    if not is_packed:
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="arrhy-") as folder:
        try:
            _unpack(path, target := Path(folder, "content"))
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise RecordError("it is a gzip file that is damaged or cut short") from error
        yield target


def _unpack(path: Path, target: Path) -> None:
    """Its size is foreseen from how well its start was packed, as gzip states it modulo 4 GiB."""
    size = path.stat().st_size
    with path.open("rb") as packed, target.open("wb") as content, gzip.open(packed) as file:
        while block := file.read(_BLOCK_BYTES):
            content.write(block)
            foreseen = content.tell() * size / packed.tell() * (len(block) == _BLOCK_BYTES)
            if max(content.tell(), foreseen / 1.1) > LARGEST_UNPACKED_BYTES:
                raise RecordError(
                    f"it unpacks to over {LARGEST_UNPACKED_BYTES / 1e9:g} GB, the limit for gzip; "
                    "split it, or save it as EDF or WFDB"
                )
