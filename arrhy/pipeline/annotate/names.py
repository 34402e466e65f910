"""Naming recordings' outputs in a folder that may already hold some, so that none replaces another's."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

from arrhy.base.errors import InputError
from arrhy.holter.findings.provenance import Provenance, read_provenance
from arrhy.pipeline.annotate.cohort import CohortTable
from arrhy.pipeline.annotate.inputs import Input, id_of_location, opened, usual_names
from arrhy.pipeline.settings import Settings
from arrhy.store.files import Store

#: A file's name may have 255 bytes, and the longest suffix takes 13.
_MOST_BYTES, _KEPT_BYTES = 240, 200
_LABELS = ".arrhy"


def named_in(
    out: Store, items: Sequence[Input], fs: float | None, settings: Settings
) -> list[Input]:
    """A recording keeps the name that it has there. A newcomer gets one that is free."""
    held = {
        n.casefold()[: -len(_LABELS)]: n[: -len(_LABELS)]
        for n in out.names("")
        if n.endswith(_LABELS)
    }
    in_table = {
        name: id_of_location(record) for name, record in CohortTable(out, "").records().items()
    }
    by_id = {own: name for name, own in in_table.items()}
    present = {item.id for item in items}

    @cache
    def provenance_of(name: str) -> Provenance | None:
        return read_provenance(out.read(name + _LABELS))

    def owner_of(name: str) -> str:
        provenance = None if name in in_table else provenance_of(name)
        return provenance.recording_id if provenance else in_table.get(name, "")

    def earlier_name(item: Input) -> str | None:
        candidates = dict.fromkeys([item.name, *usual_names(item.location), _own_name(item)])
        there = [held[n.casefold()] for n in candidates if n.casefold() in held]
        if name := by_id.get(item.id) or next((n for n in there if owner_of(n) == item.id), None):
            return name
        # It may have been moved since, or labelled by a release that did not note where it was.
        unclaimed = [n for n in there if owner_of(n) not in present and n.casefold() not in taken]
        with suppress(InputError, OSError):
            for name in unclaimed:
                with opened(item, fs, settings) as recording:
                    if not (provenance := provenance_of(name)) or provenance.find_in(recording):
                        return name
        return None

    taken: set[str] = set()
    earlier = {}
    for item in items:
        if name := earlier_name(item):
            earlier[item] = replace(item, name=name)
            taken.add(name.casefold())
    taken |= {*held, *map(str.casefold, in_table)}
    return [earlier.get(item) or _newly_named(item, taken) for item in items]


def _newly_named(item: Input, taken: set[str]) -> Input:
    if item.name.casefold() in taken:
        why = f"The outputs named {item.name} are another recording's"
    elif len(item.name.encode(errors="replace")) > _MOST_BYTES:
        why = "Its name is too long for its outputs"
    else:
        return item
    return replace(
        item, name=_own_name(item), warning=f"{why}, so these are named {_own_name(item)}."
    )


def _own_name(item: Input) -> str:
    """One that no other recording can have."""
    stem = usual_names(item.location)[0].encode(errors="replace")[:_KEPT_BYTES]
    return f"{stem.decode(errors='ignore')}-{item.id[:8]}"
