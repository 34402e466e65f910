"""URLs of sources and stores, and the file systems behind them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from arrhy.base.errors import InputError, one_line

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

PHYSIONET = "https://physionet.org/files"
PHYSIONET_BUCKET = "physionet-open"
#: Where records come from when no source is given, in the order in which they are tried.
DEFAULT_SOURCES = (f"s3://{PHYSIONET_BUCKET}", PHYSIONET)
#: The file at the top of every store.
STORE_MARKER = "store.json"
PACKAGE_SHIPPED, DETECTOR_WEIGHTS = Path(__file__).parents[1] / "shipped", "detector.safetensors"
SHIPPED_VARIABLE = "ARRHY_SHIPPED"
#: The folder in which `arrhy serve` was started. Its jobs have this variable, and run in another.
FOLDER_VARIABLE = "ARRHY_DEPLOYED_IN"


def shipped_folder() -> Path:
    """The package's own weights, unless the variable names a folder that `arrhy rebuild` filled."""
    return Path(os.environ.get(SHIPPED_VARIABLE) or PACKAGE_SHIPPED)


def is_local(url: str) -> bool:
    """Whether a normalised location is a path on this machine."""
    return "://" not in url


def is_physionet_host(url: str) -> bool:
    return f".{urlsplit(url).hostname}".endswith(f".{urlsplit(PHYSIONET).hostname}")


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
        from urllib.request import url2pathname

        url = url2pathname(url.removeprefix("file://"))
    if is_local(url):
        return Path(url).expanduser().absolute().resolve().as_posix()
    parts = urlsplit(url)
    if "@" in parts.netloc or parts.query:
        raise InputError(
            f"The {parts.scheme} URL holds a user name, password or query, which would reach "
            "logs. Put credentials in the AWS_* variables, or for your own web server in ~/.netrc."
        )
    return url.rstrip("/")


def absolute_in(folder: str | None, url: str) -> str:
    """A location, with a relative path taken from `folder`; refused if there is no such folder."""
    if not is_local(url) or not url.strip() or Path(url.strip()).expanduser().is_absolute():
        return url
    if not folder:
        raise InputError(
            f"{url} is a relative path, and this run has only a temporary folder to start from. "
            "Give an absolute path or a URL."
        )
    return str(Path(folder, url.strip()))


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


def stamp_of_file(info: dict[str, Any]) -> str:
    """From fsspec's details of a file, a text that changes when it does; empty if none would."""
    versions = [info[key] for key in ("ETag", "mtime", "created") if info.get(key)]
    return " ".join(map(str, [info["size"], *versions])) if versions else ""
