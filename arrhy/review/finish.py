"""Finishing a review: the outputs are rewritten, and what was confirmed becomes a training record."""

from dataclasses import replace

import numpy as np

from arrhy.base.errors import InputError
from arrhy.base.spans import overlap
from arrhy.holter.episodes import unreadable_warnings
from arrhy.holter.findings import Findings
from arrhy.holter.outputs import tables_of
from arrhy.holter.summary import Checked
from arrhy.review.export import export_review
from arrhy.review.folder import Finished
from arrhy.review.labels import NO_GROUP, Labels
from arrhy.review.review import Review
from arrhy.store.files import Store

_LONGEST_PATIENT_ID = 200


def finish_review(review: Review, patient: str, source: Store) -> tuple[Findings, str]:
    """The reviewed findings, and the name of their record in `source`."""
    from arrhy.reports.holter import render_holter

    patient = " ".join(patient.split())
    if not 0 < len(patient) <= _LONGEST_PATIENT_ID or not patient.isprintable():
        raise InputError(
            f"Give the patient's ID, in at most {_LONGEST_PATIENT_ID} characters. It keeps one "
            "person's recordings on one side of every split."
        )
    labels, recording, channels = review.labels, review.recording, review.model.channels
    findings = labels.as_findings(review.model)
    before, now = (
        unreadable_warnings(each.spans("unreadable"), recording.n_samples)
        for each in (review.model, findings)
    )
    others = (text for text in findings.warnings if text not in before)
    findings = replace(findings, warnings=(*others, *now))
    page = render_holter(review.name, recording, findings, channels, checked_part(labels))
    record = export_review(source, review.name, recording, channels, labels, patient)
    out = Store(review.out.as_posix(), scratch="")
    for suffix, content in (
        tables_of(findings, is_reviewed=True) | {".html": page.encode(errors="replace")}
    ).items():
        out.write(review.name + suffix, content)
    review.folder.mark_finished(Finished(review.revision, patient))
    return findings, record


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
