"""What each stage's key stands for: its inputs, its own settings, and its own code."""

import hashlib
from collections.abc import Iterable
from dataclasses import asdict
from functools import cache
from importlib.resources import files

from arrhy.base.digests import key_of, sha256_of
from arrhy.base.logic import logic_key
from arrhy.methods.method import Filtered, Method
from arrhy.records.databases import find_database
from arrhy.records.labels.conventions import Reading
from arrhy.signal.detectors.catalogue import DETECTORS
from arrhy.store.entries import Entry

#: Tables of names, and packages of other stages, which a stage passes through without using.
_CATALOGUES = (
    "arrhy.methods.catalogue",
    "arrhy.records.databases",
    "arrhy.signal.detectors.catalogue",
)
_STORAGE = ("arrhy.pipeline.outputs", "arrhy.pipeline.keys", "arrhy.records.formats", "arrhy.store")


def key_of_records(entries: Iterable[Entry]) -> str:
    """Which records they are, whose they are, and the versions of their signals and labels."""
    digest = hashlib.sha256()
    for entry in sorted(entries, key=lambda entry: entry.id):
        digest.update(repr((*entry.id, entry.patient, *entry.version)).encode())
    return digest.hexdigest()


@cache
def reading_key(database: str, reader: str, reading: Reading) -> str:
    """For one record: its format's reader, and all that decides its labels."""
    code = logic_key(reader, "arrhy.store.raw:reference_in", without=_CATALOGUES)
    facts = find_database(database)
    return key_of(code, facts.labels.model_dump(exclude_defaults=True), asdict(reading))


@cache
def detection_logic(detector: str) -> str:
    """Choosing leads, chunking, one detector with its weights, and matching."""
    weights = DETECTORS[detector].weights
    code = logic_key(
        DETECTORS[detector].function,
        "arrhy.records.leads:choose_leads",
        "arrhy.pipeline.extract:extract_rows",
        without=(*_CATALOGUES, *_STORAGE),
    )
    return key_of(code, weights and sha256_of(weights))


def feature_logic(method: Method) -> str:
    """One method's filter, features and labels."""
    code = logic_key(
        Method.feature_extractor,
        Method.filtered,
        Method.features_at,
        Filtered,
        method.filter,
        method.features,
        method.examples,
        method.label_windows,
        method.allowed_outputs,
        type(method.class_map).classify,
        without=_CATALOGUES,
    )
    shape = method.rate_hz, method.n_leads, method.min_leads, method.zeroes_gaps
    return key_of(code, shape, list(method.class_map.members.items()), method.version)


def training_logic(method: Method) -> str:
    """The split, and one method's network, recipe and baselines."""
    code = logic_key(
        method.learner,
        Method.training_rows,
        method.paper.baselines,
        "arrhy.pipeline.protocols:make_split",
        "arrhy.pipeline.train:fit_model",
        without=(*_CATALOGUES, *_STORAGE),
    )
    return key_of(code, method.beats_per_class, method.paper.test_share, dict(method.paper.records))


def evaluation_logic(method: Method) -> str:
    """Predicting, scoring, and the report."""
    code = logic_key(
        method.learner,
        "arrhy.pipeline.evaluate:evaluate_model",
        "arrhy.pipeline.scoring:score_pack",
        without=(*_CATALOGUES, *_STORAGE),
    )
    folder = files("arrhy.reports") / "templates"
    pages = [
        (folder / f"{name}.html").read_text("utf-8") for name in ("base", "parts", "evaluation")
    ]
    return key_of(code, pages)


def decision_logic() -> str:
    """The rule by which a challenger is promoted."""
    return logic_key(
        "arrhy.pipeline.retraining.decision:compare_with_champion", without=("arrhy.reports",)
    )
