"""What each stage's key stands for: its inputs, its own settings, and its version."""

import hashlib
from collections.abc import Iterable
from dataclasses import asdict
from functools import cache
from importlib.resources import files

from arrhy.base.digests import key_of, sha256_of
from arrhy.methods.method import Method
from arrhy.methods.shipped import shipped_ids, shipped_waves_id
from arrhy.pipeline.stage_versions import version_of
from arrhy.records.databases import DATABASES, find_database
from arrhy.records.labels.conventions import Reading
from arrhy.signal.detectors.catalogue import DETECTORS
from arrhy.store.entries import Entry

_OF_STRIPS = ("codes", "are_the_users", "fold")


def key_of_records(entries: Iterable[Entry]) -> str:
    """Which records they are, whose they are, and the versions of their signals and labels."""
    digest = hashlib.sha256()
    for entry in sorted(entries, key=lambda entry: entry.id):
        digest.update(repr((*entry.id, entry.patient, *entry.version)).encode())
    return digest.hexdigest()


@cache
def reading_key(database: str, file_format: str, reading: Reading) -> str:
    """For one record: its format's reader, and all that decides its labels."""
    return key_of(
        version_of(f"reading {file_format}"),
        version_of("reading labels"),
        find_database(database).labels.model_dump(exclude_defaults=True),
        # Those that only strips need count only where they are given.
        {n: v for n, v in asdict(reading).items() if v or n not in _OF_STRIPS}
        | {"table": reading.table.for_key()},
        *([] if database in DATABASES else [shipped_ids().get("vf")]),  # it chooses their leads
    )


def detection_key(detector: str) -> str:
    """Choosing leads, chunking, one detector with its weights, and matching."""
    weights = DETECTORS[detector].weights
    return key_of(version_of(f"detecting with {detector}"), weights and sha256_of(weights))


def features_key(method: Method) -> str:
    """One method's filter, features and labels, and the model whose waves they hold."""
    if method.strips:
        return key_of(version_of("features of strips"), method.inputs)
    if method.inputs:
        return key_of(version_of("features of your own network"), method.inputs)
    waves = [shipped_waves_id()] if method.features.reads_waves else []
    return key_of(version_of(f"features of {method.name}"), method.version, *waves)


def training_key(method: Method) -> str:
    """The split, and one method's network, training and baselines."""
    if method.strips:
        return key_of(version_of("training on strips"), method.source_key)
    if method.inputs:
        return key_of(version_of("training your own network"), method.source_key)
    return key_of(version_of(f"training {method.name}"))


def evaluation_key() -> str:
    """Labelling, scoring, and the report's page."""
    folder = files("arrhy.reports") / "templates"
    pages = [
        (folder / f"{name}.html").read_text("utf-8")
        for name in ("base", "parts", "evaluation", "end_to_end", "diagnoses")
    ]
    return key_of(version_of("labelling"), version_of("scoring"), pages)
