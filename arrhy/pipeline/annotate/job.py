"""Annotating one file, from its location to its outputs."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from arrhy.base.digests import key_of
from arrhy.base.errors import InputError, RecordError, StoreError, describe, unknown_name
from arrhy.base.locations import is_http, is_local, normalise
from arrhy.base.progress import Progress, silent
from arrhy.base.versions import VERSION
from arrhy.holter.annotate import annotate_with, choose_for
from arrhy.holter.findings.files import FINISHED, REVIEW_SUFFIX, SUFFIXES, findings_in, tables_of
from arrhy.holter.findings.tables import Findings
from arrhy.holter.models import AnnotationModels, find_models
from arrhy.methods.loading.champions import locate_model
from arrhy.pipeline.annotate.cohort import (
    REVIEWED,
    Annotated,
    Labelled,
    NotAnnotated,
    outcome_of,
)
from arrhy.pipeline.annotate.inputs import Input, opened
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.stage_versions import version_of
from arrhy.pipeline.tables import store_of
from arrhy.records.recording import Recording, check_rate
from arrhy.store.files import Store

_log = logging.getLogger(__name__)
_TABLES = ("beats", "episodes", "rhythms")
FORMATS = ("files", "parquet")
Outcome = Annotated | Labelled | NotAnnotated


@dataclass(frozen=True)
class AnnotationJob:
    """What is the same for every file. `models` are fixed IDs, so a promotion changes none midway."""

    out: Store
    models: tuple[str, ...]
    fs: float | None
    settings: Settings
    page: bool = True
    skip_done: bool = False
    is_parquet: bool = False
    #: How many of one recording's chunks are labelled at a time.
    chunk_workers: int = 1

    @property
    def loaded(self) -> AnnotationModels:
        return _models(store_of(self.settings), self.models)

    def keys_of(self, items: Sequence[Input]) -> Iterator[str]:
        """Each changes with the models, the options, arrhy's version, and the recording's files."""
        options = self.fs, self.settings.lead, self.settings.detector, self.settings.table.for_key()
        shared = key_of(VERSION, version_of("labelling"), self.loaded.ids, options)
        return ("k" + key_of(shared, item.location, item.stamp) for item in items)


def make_job(
    out: str,
    models: Sequence[str],
    fs: float | None,
    settings: Settings,
    page: bool = True,
    skip_done: bool = False,
    form: str = "files",
) -> AnnotationJob:
    """Check everything that does not depend on a file."""
    if form not in FORMATS:
        raise unknown_name("format", form, FORMATS)
    if form == "parquet" and not (is_local(out) or out.startswith(("s3://", "file://"))):
        raise InputError(
            f"The data sets need conditional writes. Give --out a folder or s3://..., not {out}."
        )
    if fs is not None:
        check_rate(fs)
    if is_http(out):
        raise InputError(f"{out} cannot be written to. Give --out a folder or s3://...")
    store = store_of(settings)
    located = [locate_model(store, name) for name in models]
    names = tuple(model for home, model in located if home == store)
    _models(store, names)
    folder = Store(normalise(out), settings.store_endpoint, scratch="")
    return AnnotationJob(
        folder, names, fs or settings.fs, settings, page, skip_done, form == "parquet"
    )


def annotate_file(job: AnnotationJob, item: Input, progress: Progress = silent) -> Outcome:
    """A bad file is an outcome; an output folder that fails is an error."""
    settings, models = job.settings, job.loaded
    try:
        with opened(item, job.fs, settings) as recording:
            if reviewed := not job.is_parquet and _reviewed(job.out, item.name, recording):
                pages = job.out if job.out.exists(f"{item.name}.html") else None
                return outcome_of(item.location, item.name, reviewed, pages)
            choice = choose_for(models, recording, settings.lead)
            findings = annotate_with(models, choice, settings.detector, job.chunk_workers, progress)
            if job.is_parquet:
                tables = {name: np.asarray(getattr(findings, name)) for name in _TABLES}
                return Labelled(
                    outcome_of(item.location, item.id, findings, None), recording.start, tables
                )
            files = tables_of(findings, recording_id=item.id)
            if job.page:
                from arrhy.reports.holter.page import render_holter

                page = render_holter(item.name, choice.recording, findings, findings.channels)
                files[".html"] = page.encode(errors="replace")
        for suffix, content in files.items():
            job.out.write(item.name + suffix, content)
        if not job.page and job.out.exists(f"{item.name}.html"):
            job.out.remove(f"{item.name}.html")  # it shows labels that have just been replaced
    except StoreError:
        raise
    except Exception as error:
        _log.debug("%s failed", item.location, exc_info=True)
        return NotAnnotated(record=item.location, reason=describe(error))
    findings = replace(findings, warnings=(*findings.warnings, *filter(None, [item.warning])))
    return outcome_of(item.location, item.name, findings, job.out if job.page else None)


def _reviewed(out: Store, name: str, recording: Recording) -> Findings | None:
    """The outputs of a finished review, which no model's labels replace."""
    if not out.exists(f"{name}{REVIEW_SUFFIX}/{FINISHED}"):
        return None
    files = {suffix: out.read(name + suffix) for suffix in SUFFIXES if out.exists(name + suffix)}
    if not (findings := findings_in(files, recording, is_reviewed=True)):
        raise RecordError(
            f"{out.url} has a finished review of that name, whose outputs are incomplete or are "
            "another recording's; finish it again in `arrhy review`, or give another --out"
        )
    kept = f"{REVIEWED} They were kept: give another --out to label it again."
    return replace(findings, warnings=(*findings.warnings, kept))


@lru_cache(maxsize=2)
def _models(store: Store, names: tuple[str, ...]) -> AnnotationModels:
    return find_models(store, names)
