"""A file's suffix and stem. That of a gzip includes the suffix of what is packed in it."""

import re


def suffix_of(name: str) -> str:
    found = re.search(r"(\.[^./]+)?\.gz$|\.[^./]*$", name, re.IGNORECASE)
    return found[0].lower() if found else ""


def stem_of(name: str) -> str:
    return name[: len(name) - len(suffix_of(name))] or name
