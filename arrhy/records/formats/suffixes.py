"""A file's suffix and stem. That of a gzip includes the suffix of what is packed in it.

One recording of a stack is named FILE#NUMBER. It has its file's suffix, and its number in its stem.
"""

import re

_OF_STACKS = r"\.(?:np[yz]|h5|hdf5?|mat)"


def may_be_a_stack(name: str) -> bool:
    return bool(re.search(rf"{_OF_STACKS}$", name, re.IGNORECASE))


def split_member(name: str) -> tuple[str, int | None]:
    found = re.fullmatch(rf"(.*{_OF_STACKS})#([0-9]{{1,9}})", name, re.IGNORECASE | re.DOTALL)
    return (found[1], int(found[2])) if found else (name, None)


def suffix_of(name: str) -> str:
    found = re.search(r"(\.[^./]+)?\.gz$|\.[^./]*$", split_member(name)[0], re.IGNORECASE)
    return found[0].lower() if found else ""


def stem_of(name: str) -> str:
    file, number = split_member(name)
    stem = file[: len(file) - len(suffix_of(file))] or file
    return stem if number is None else f"{stem}-{number}"
