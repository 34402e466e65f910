"""URLs of sources and stores, and the file systems behind them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from arrhy.base.errors import InputError, one_line

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

PHYSIONET = "https://physionet.org/files"
PHYSIONET_BUCKET = "physionet-open"
#: The file at the top of every store.
STORE_MARKER = "store.json"


def is_local(url: str) -> bool:
    """Whether a normalised location is a path on this machine."""
    return "://" not in url


def is_http(url: str) -> bool:
    """Whether a location is served over HTTP or HTTPS."""
    return url.lower().startswith(("http://", "https://"))


def normalise(url: str) -> str:
    """An absolute path, or a URL without a trailing slash.

    URLs are shown in logs, reports and flow parameters, so one that may hold a secret is refused.
    """
    url = url.strip()
    if not url:
        raise InputError("An empty location was given. Name a folder or a URL.")
    if url.startswith("file://"):
        url = unquote(url.removeprefix("file://"))
    if is_local(url):
        return str(Path(url).expanduser().absolute().resolve())
    parts = urlsplit(url)
    if "@" in parts.netloc or parts.query:
        raise InputError(
            f"The {parts.scheme} URL holds a user name, password or query, which would reach "
            "logs. Put credentials in ~/.netrc or the AWS_* variables instead."
        )
    return url.rstrip("/")


def open_filesystem(url: str, endpoint: str | None = None) -> tuple["AbstractFileSystem", str]:
    """The file system of a location, and the location's path in it."""
    import fsspec

    if not url.startswith(("s3://", "s3a://")):
        try:
            return fsspec.core.url_to_fs(url)
        except (ValueError, ImportError) as error:
            raise InputError(f"Cannot open {url}: {one_line(error)}.") from error
    from arrhy.base.s3 import S3WithDeadline

    # arrhy retries by itself, so that a wrong address fails in seconds. Listings are not cached
    # because other processes write to the same bucket.
    filesystem = S3WithDeadline(
        anon=urlsplit(url).netloc == PHYSIONET_BUCKET,
        endpoint_url=endpoint,
        use_listings_cache=False,
        config_kwargs={
            "retries": {"total_max_attempts": 1},
            "connect_timeout": 4,
            "read_timeout": stall_timeout_s(),
        },
    )
    filesystem.retries = 1
    return filesystem, url.partition("://")[2]


def stall_timeout_s() -> float:
    """How long a transfer may be silent before it is tried again."""
    return float(os.environ.get("ARRHY_STALL_TIMEOUT_S", "15"))
