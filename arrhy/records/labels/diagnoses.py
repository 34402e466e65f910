"""Which classes a strip has, by its record's diagnoses and rhythms.

A class is absent only where its codes are of a kind that the record has. A record with SNOMED CT
codes alone says nothing of a class that is given as statements of PTB-XL.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints
from arrhy.base.spans import NO_SPANS, merge
from arrhy.records.labels.conventions import Reading
from arrhy.records.labels.reference import Reference, span_of
from arrhy.records.labels.rhythms import RHYTHM_KINDS, reference_rhythms

UNKNOWN = -1
RHYTHM, SNOMED, WORD = "arrhy's rhythms", "SNOMED CT codes", "statements or words"
#: A strip has what fills this share of it. It lacks what it has none of, if that much is labelled.
_PRESENT, _LABELLED = 0.2, 0.8
_AF, _FLUTTER = "164889003", "164890007"


def kind_of_code(code: str) -> str:
    return RHYTHM if code in RHYTHM_KINDS else SNOMED if re.fullmatch(r"\d{6,}", code) else WORD


def strip_classes(
    classes: Mapping[str, Sequence[str]],
    strips: Ints,
    n_samples: int,
    reference: Reference,
    reading: Reading,
) -> Array:
    """For (strips, 2) samples: (strips, classes) of 1, 0 or UNKNOWN."""
    whole = np.array([[0, n_samples]])
    told = [(code.text, span_of(code, reference.fs, n_samples)) for code in reading.codes]
    rhythms = reference_rhythms(reference)
    snomed, either = set(reference.snomed), {_AF, _FLUTTER}
    if is_unsure := any(label.rhythm == "AF-or-AFL" for label in reference.labelled):
        snomed.discard(_FLUTTER)
    spans = [*told, *rhythms.items(), *((code, whole) for code in snomed)]
    in_table = _joined([own for _, own in told])
    labelled = {
        RHYTHM: _joined([own for kind, own in rhythms.items() if kind != "unreadable"]),
        SNOMED: whole if reference.snomed else NO_SPANS,
        WORD: in_table,
    }
    truth = np.full((len(strips), len(classes)), UNKNOWN, np.int8)
    for place, codes in enumerate(classes.values()):
        wanted = {code.casefold() for code in codes}
        share = _share(strips, _joined([own for code, own in spans if code.casefold() in wanted]))
        known = [labelled[kind_of_code(code)] for code in codes]
        if reading.are_the_users:
            known.append(in_table)
        if not (is_unsure and either & wanted):
            truth[(share == 0) & (_share(strips, _joined(known)) >= _LABELLED), place] = 0
        truth[(share >= _PRESENT) | (is_unsure and either <= wanted), place] = 1
    return truth


def _joined(spans: Sequence[Ints]) -> Ints:
    return merge(np.vstack([NO_SPANS, *spans]))


def _share(strips: Ints, spans: Ints) -> Floats:
    """Of each strip, within spans that are in order and do not overlap."""
    if not (len(spans) and len(strips)):
        return np.zeros(len(strips))
    edges = np.clip(spans, 0, strips.max()).astype(float)
    covered = np.cumsum(np.column_stack([np.zeros(len(edges)), np.diff(edges)]))
    return np.diff(np.interp(strips, edges.ravel(), covered))[:, 0] / np.diff(strips)[:, 0]
