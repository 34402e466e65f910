"""Whether a source still has exactly the files that a stored record was made from."""

import hashlib
from collections.abc import Mapping, Sequence

from arrhy.base.errors import ArrhyError
from arrhy.base.retries import with_retries
from arrhy.records.formats.suffixes import split_member
from arrhy.records.sources.download import annotation_names, checksum_of, stamp_of
from arrhy.records.sources.listing import Origin
from arrhy.records.sources.transport import open_transport
from arrhy.store.entries import Entry


def is_current(
    entry: Entry, origin: Origin, extensions: Sequence[str], stamps: Mapping[str, str] | None = None
) -> bool:
    """By the source's checksums; else by its stamps; else by reading the files.

    An annotation file of one of the `extensions` that has since appeared is a change too.
    """
    folder = entry.record[: entry.record.rfind("/") + 1]
    listed = {name: origin.checksums.get(folder + name) for name in entry.files}

    def stamp(name: str) -> str | None:
        if stamps is not None:
            return stamps.get(folder + name)
        transport = open_transport(origin.root, origin.endpoint)
        try:
            return with_retries(lambda: transport.stamp(folder + name))
        except FileNotFoundError:
            return None

    def sha256(name: str) -> str:
        digest = hashlib.sha256()
        for block in open_transport(origin.root, origin.endpoint).blocks(folder + name):
            digest.update(block)
        return digest.hexdigest()

    def has_appeared(name: str) -> bool:
        if name in listed:
            return False
        return folder + name in origin.checksums if origin.checksums else stamp(name) is not None

    # A record without signals may also have gained its signal file.
    looked_for = [*extensions, "dat"] if entry.no_signal else extensions
    try:
        stack, number = split_member(entry.record[len(folder) :])
        if number is not None:
            return bool(entry.stamp) and entry.stamp == stamp_of([stamp(stack)])
        if any(
            has_appeared(n) for each in looked_for for n in annotation_names(entry.record, each)
        ):
            return False
        if (
            not all(listed.values())
            and entry.stamp
            and entry.stamp == stamp_of(sha or stamp(name) for name, sha in listed.items())
        ):
            return True
        return entry.checksum == checksum_of({n: sha or sha256(n) for n, sha in listed.items()})
    except (FileNotFoundError, ArrhyError):
        return False  # the record's task will find, and report, the reason
