"""Finishing a review: the outputs are rewritten, and what was confirmed becomes a training record."""

from dataclasses import replace

import numpy as np

from arrhy.base.arrays import Ints
from arrhy.base.errors import InputError
from arrhy.base.spans import inside, subtract
from arrhy.holter.findings.files import tables_of
from arrhy.holter.findings.intervals import CONDUCTED, measure_intervals, usual_label
from arrhy.holter.findings.summary import Checked
from arrhy.holter.findings.tables import Findings, Measured
from arrhy.holter.rhythm.unreadable import hidden_in, unreadable_warnings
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
    checked = checked_part(labels, review.model)
    page = render_holter(review.name, recording, findings, channels, checked, comment)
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
    hidden = model.possible_ventricular, model.possible_asystole
    possible, still = (hidden_in(spans, unjudged, fs) for spans in hidden)
    before = unreadable_warnings(model.spans("unreadable"), *hidden, fs, labels.n_samples)
    now = unreadable_warnings(unreadable, possible, still, fs, labels.n_samples)
    return replace(
        findings,
        warnings=(*(text for text in findings.warnings if text not in before), *now),
        measured=_measured(findings, model, recording).with_hidden(possible, still),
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


def checked_part(labels: Labels, model: Findings) -> Checked:
    own, before = labels.checked & labels.is_reported, model.beats
    sample, label = labels.sample[labels.is_reported], labels.reported_label[labels.is_reported]
    same, now, then = np.intersect1d(sample, before["sample"], True, return_indices=True)
    confirmed = np.concatenate([labels.is_confirmed(*each) for each in labels.notable.items()])
    return Checked(
        beats=int(own.sum()),
        one_by_one=int((own & (labels.group == NO_GROUP)).sum()),
        relabelled=int((label[now] != before["label"][then]).sum()),
        added=len(sample) - len(same),
        removed=len(before) - len(same),
        episodes=int(confirmed.sum()),
        all_episodes=len(confirmed),
    )
