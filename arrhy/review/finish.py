"""Finishing a review: the outputs are rewritten, and what was confirmed becomes a training record."""

from dataclasses import replace

import numpy as np

from arrhy.base.arrays import Ints
from arrhy.base.errors import InputError
from arrhy.base.spans import inside, overlap, subtract
from arrhy.holter.findings.files import tables_of
from arrhy.holter.findings.intervals import CONDUCTED, measure_intervals, usual_label
from arrhy.holter.findings.summary import Checked
from arrhy.holter.findings.tables import Findings, Measured
from arrhy.holter.rhythm.unreadable import possibly_ventricular, unreadable_warnings
from arrhy.records.labels.rhythms import RHYTHM_KINDS
from arrhy.records.recording import Recording
from arrhy.review.export import export_review
from arrhy.review.folder import Finished
from arrhy.review.labels import NO_GROUP, Labels
from arrhy.review.review import Review
from arrhy.store.files import Store

_LONGEST_PATIENT_ID, _LONGEST_COMMENT = 200, 5000
_HARDLY_CHANGED = 0.01


def finish_review(
    review: Review, patient: str, source: Store, comment: str = ""
) -> tuple[Findings, str]:
    """The reviewed findings, and the name of their record in `source`."""
    from arrhy.reports.holter.page import render_holter

    patient = " ".join(patient.split())
    if not 0 < len(patient) <= _LONGEST_PATIENT_ID or not patient.isprintable():
        raise InputError(
            f"Give the patient's ID, in at most {_LONGEST_PATIENT_ID} characters. It keeps one "
            "person's recordings on one side of every split."
        )
    if len(comment := comment.strip()) > _LONGEST_COMMENT:
        raise InputError(f"A comment has at most {_LONGEST_COMMENT:,} characters.")
    labels, recording, channels = review.labels, review.recording, review.model.channels
    findings = reviewed_findings(labels, review.model, recording)
    page = render_holter(review.name, recording, findings, channels, checked_part(labels), comment)
    record = export_review(source, review.name, recording, channels, labels, patient)
    out = Store(review.out.as_posix(), scratch="")
    for suffix, content in (
        tables_of(findings, is_reviewed=True) | {".html": page.encode(errors="replace")}
    ).items():
        out.write(review.name + suffix, content)
    review.folder.mark_finished(Finished(review.revision, patient, comment))
    return findings, record


def reviewed_findings(labels: Labels, model: Findings, recording: Recording) -> Findings:
    """With warnings and intervals that still hold."""
    findings, fs = labels.as_findings(model), labels.fs
    unreadable = findings.spans("unreadable")
    unjudged = subtract(unreadable, labels.stated["unreadable"])
    possible = possibly_ventricular(model.possible_ventricular, unjudged, fs)
    before = unreadable_warnings(
        model.spans("unreadable"), model.possible_ventricular, fs, labels.n_samples
    )
    now = unreadable_warnings(unreadable, possible, fs, labels.n_samples)
    measured = _measured(findings, model, recording)
    return replace(
        findings,
        warnings=(*(text for text in findings.warnings if text not in before), *now),
        measured=measured.model_copy(update={"possible": [*map(tuple, possible.tolist())]}),
    )


def _measured(reviewed: Findings, model: Findings, recording: Recording) -> Measured:
    """The intervals are measured again, unless the beats that they are of have hardly changed."""
    if all(
        len(np.setxor1d(before, now)) <= _HARDLY_CHANGED * len(now)
        for before, now in zip(_measured_beats(model), _measured_beats(reviewed), strict=True)
    ):
        return model.measured
    from arrhy.holter.search import measure_again

    sample, label = reviewed.beats["sample"], reviewed.beats["label"]
    measures = measure_again(recording, model.channels, sample)
    rhythms = {kind: reviewed.rhythm_spans(kind) for kind in RHYTHM_KINDS}
    return measure_intervals(sample, label, measures, rhythms, recording.fs, recording.n_samples)


def _measured_beats(findings: Findings) -> tuple[Ints, Ints]:
    """Those that QRS and QT are of, and those that PR is of."""
    label = findings.beats["label"]
    usual = findings.beats["sample"][label == usual_label(label)]
    conducted = np.vstack([findings.rhythm_spans(kind) for kind in CONDUCTED])
    return usual, usual[inside(usual, conducted)]


def checked_part(labels: Labels) -> Checked:
    own = labels.checked & labels.is_reported
    return Checked(
        beats=int(own.sum()),
        one_by_one=int((own & (labels.group == NO_GROUP)).sum()),
        changed=int((labels.label != labels.model_label).sum()),
        episodes=sum(
            int((overlap(spans, labels.stated[kind]) >= np.diff(spans)[:, 0]).sum())
            for kind, spans in labels.episodes.items()
        ),
    )
