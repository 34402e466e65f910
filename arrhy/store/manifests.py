"""A table's manifest: a copy of its files' footers, so that one read stands for them all.

It is only a cache. Each use lists the table's folder, and reads again the footer of any file whose
stamp has changed. So it needs no lock, cannot be out of date, and may be deleted.
"""

import io
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pyarrow as pa
import pyarrow.parquet as pq

from arrhy.base.errors import StoreError
from arrhy.store.files import Store
from arrhy.store.table_files import Footer, parse_footer, read_footer

_READERS = 16
_SCHEMA = pa.schema({"file": pa.string(), "stamp": pa.string(), "footer": pa.large_binary()})

#: By file name: its stamp, and its footer, compressed.
Manifest = dict[str, tuple[str, bytes]]


def footers_in(store: Store, folder: str) -> Iterator[tuple[str, Footer]]:
    """The path and footer of each file in a folder of a table."""
    for name, (_, packed) in refresh_manifest(store, folder).items():
        path = f"{folder}/{name}"
        yield path, parse_footer(zlib.decompress(packed) or None, store.url_of(path))


def refresh_manifest(store: Store, folder: str) -> Manifest:
    stamps = {n: stamp for n, stamp in store.stamps(folder).items() if n.endswith(".parquet")}
    path = f"manifests/{folder.removeprefix('tables/')}.parquet"
    known = _load(store, path) if stamps else {}
    changed = [
        name for name, stamp in stamps.items() if not stamp or known.get(name, ("",))[0] != stamp
    ]

    def fetch(name: str) -> tuple[str, bytes]:
        footer = None
        with suppress(FileNotFoundError):
            footer = store.read_with(f"{folder}/{name}", read_footer)
        return stamps[name], zlib.compress(footer or b"", 1)

    with ThreadPoolExecutor(_READERS) as pool:
        known |= zip(changed, pool.map(fetch, changed), strict=True)
    manifest = {name: known[name] for name in sorted(stamps)}
    if changed:
        with suppress(StoreError):  # a store that may only be read is slower, but works
            store.write(path, _encode(manifest))
    return manifest


def _load(store: Store, path: str) -> Manifest:
    try:
        rows = pq.ParquetFile(io.BytesIO(store.read(path)), page_checksum_verification=True).read()
        return {row["file"]: (row["stamp"], row["footer"]) for row in rows.to_pylist()}
    except (OSError, pa.ArrowInvalid, KeyError):
        return {}


def _encode(manifest: Manifest) -> bytes:
    columns = [list(manifest), *zip(*manifest.values(), strict=True)]
    buffer = io.BytesIO()
    pq.write_table(
        pa.table(columns, schema=_SCHEMA), buffer, write_statistics=False, write_page_checksum=True
    )
    return buffer.getvalue()
