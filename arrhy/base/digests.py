"""Checksums of files, and stable keys for settings."""

import hashlib
import json
from pathlib import Path


def key_of(*parts: object, length: int = 12) -> str:
    """A short hexadecimal key that changes when any of the JSON-serialisable `parts` does."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:length]


def sha256_of(path: Path) -> str:
    """The SHA-256 of a file, read in blocks."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
