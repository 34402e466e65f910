"""The recipe's records, each with the shipped models, or those of their members, that never saw it."""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from recordings import parser, shipped

from arrhy.base.errors import RecordError
from arrhy.base.threads import one_thread
from arrhy.holter.annotate import annotate_with, choose_for
from arrhy.holter.findings.tables import Findings
from arrhy.holter.models import AnnotationModels
from arrhy.methods.shipped import shipped_store
from arrhy.pipeline.api.ingest import ingest_here
from arrhy.pipeline.evaluate.packs import load_members
from arrhy.pipeline.evaluate.plan import plan_evaluation, settings_for
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.shipping.recipe import load_recipe
from arrhy.pipeline.tables import store_of
from arrhy.records.formats.wfdb_header import header_comments
from arrhy.records.labels.reference import Reference
from arrhy.records.recording import Recording
from arrhy.store.entries import Entry
from arrhy.store.raw import raw_folder, recording_in, reference_in

#: A worker keeps one set of members, and here the records come in any order.
_load_members = cache(load_members)


@dataclass(frozen=True)
class Unseen:
    entry: Entry
    recording: Recording
    reference: Reference
    comments: list[str]
    models: AnnotationModels

    def labels(self, recording: Recording | None = None) -> Findings | str:
        """What `annotate` gives for the record or for a part of it, or its reason for refusing."""
        try:
            with one_thread():
                return annotate_with(
                    self.models, choose_for(self.models, recording or self.recording)
                )
        except RecordError as error:
            return str(error)


def parser_with_side(description: str | None) -> argparse.ArgumentParser:
    arguments = parser(description)
    arguments.add_argument("side", choices=["folds", "test"])
    return arguments


def unseen(source: Path, side: str, databases: list[str]) -> Iterator[Unseen]:
    """`side` is "folds" for the training records, and "test" for those that are set aside."""
    card, recipe, is_test = shipped("vf").card, load_recipe().records, side == "test"
    names = {name: recipe[name].set_aside if is_test else recipe[name].train for name in databases}
    if not (records := [f"{name}/{record}" for name in names for record in names[name]]):
        return
    with tempfile.TemporaryDirectory() as store:
        settings = settings_for(card, Settings(source=str(source), store=store, records=records))
        entries = ingest_here([name for name in names if names[name]], settings).usable()
        plan = plan_evaluation(card, entries, settings, as_given=True, out_of_fold=not is_test)
        for entry in entries:
            with raw_folder(store_of(settings), entry) as folder:
                yield Unseen(
                    entry,
                    recording_in(folder, entry),
                    reference_in(folder, entry),
                    list(header_comments(folder / entry.files[0])),
                    _load_members(shipped_store(), plan.members_for(entry))[1],
                )
