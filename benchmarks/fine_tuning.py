"""What fine-tuning gains on the patients that it is given, and what it costs on others.

Each member of the shipped beat model stands in for a parent. It is fine-tuned on the first ten
minutes of every second svdb patient of its own fold, whom it never saw. It is scored, end to end,
on their next twenty minutes, and on the fold's other patients of svdb and mitdb. Then the two
halves of the svdb patients change places.
"""

import re
import tempfile
from collections import defaultdict
from dataclasses import replace
from itertools import product
from pathlib import Path

import wfdb
from recordings import parser, shipped
from unseen import unseen

import arrhy
from arrhy.base.threads import one_thread
from arrhy.evaluation.ec57 import BeatScore, compare_beats, pool
from arrhy.evaluation.end_to_end import scores_by_class
from arrhy.holter.annotate import annotate_with, choose_for
from arrhy.holter.findings.files import to_annotations
from arrhy.holter.models import AnnotationModels
from arrhy.methods.loading.roles import adapt_to_role
from arrhy.methods.loading.saved import Model, load_model
from arrhy.pipeline.ingest.plan import plan_ingest
from arrhy.pipeline.ingest.records import ingest_records
from arrhy.pipeline.ingest.summary import summarise
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.fit import train_model
from arrhy.pipeline.train.plan import plan_training
from arrhy.records.labels.annotations import read_annotations
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.reports.numbers import percent
from arrhy.store.models import save_model

TRAINING_S = 600


def path_of(source: Path, record: str) -> Path:
    return source / record.replace("/", "/1.0.0/")


def write_start(path: Path, folder: Path) -> None:
    stop = TRAINING_S * wfdb.rdheader(str(path)).fs
    record = wfdb.rdrecord(str(path), sampto=stop)
    marks = wfdb.rdann(str(path), "atr", sampto=stop - 1)
    about = record.fs, ["mV"] * record.n_sig, record.sig_name
    wfdb.wrsamp(
        path.name, *about, record.p_signal, fmt=["16"] * record.n_sig, write_dir=str(folder)
    )
    wfdb.wrann(path.name, "atr", marks.sample, marks.symbol, marks.subtype, write_dir=str(folder))


def fine_tuned(parent: Model, paths: list[Path], folder: Path) -> Model:
    (folder / "records").mkdir(parents=True)
    for path in paths:
        write_start(path, folder / "records")
    settings = Settings(
        source=str(folder / "records"),
        store=str(folder / "store"),
        train_records=[path.name for path in paths],
        start_from="context-parent",
    )
    (store := store_of(settings)).create()
    card = parent.card.model_copy(update={"id": settings.start_from, "train": [], "folds": {}})
    weights = {re.sub(r"^member\d+", "member0", n): own for n, own in parent.weights.items()}
    save_model(store, card.model_copy(update={"records_file": ""}), weights, {})
    plan = plan_ingest(["mine"], settings)
    entries = summarise(settings, plan, ingest_records(store, plan.jobs, [])).usable()
    return load_model(store, train_model(plan_training(entries, "context", settings)).id)


def score(model: Model, others: AnnotationModels, path: Path, from_s: float) -> BeatScore:
    recording, models = arrhy.read(path), replace(others, beats=adapt_to_role(model))
    called = to_annotations(annotate_with(models, choose_for(models, recording)))
    marks = read_annotations(path.with_suffix(".atr"))
    return compare_beats(marks, called, recording.fs, from_s, recording.n_samples, DE_CHAZAL)


def main() -> None:
    options = parser(__doc__).parse_args()
    scores = defaultdict(list)
    unaware = {
        str(r.entry.id): r.models for r in unseen(options.source, "folds", ["svdb", "mitdb"])
    }
    import torch  # noqa: F401  (so that `one_thread` limits it)

    for (member, fold), half in product(shipped("context").card.folds.items(), (0, 1)):
        own = [record for record in fold if record.startswith("svdb/")][half::2]
        others = [r for r in fold if r.startswith(("svdb/", "mitdb/")) and r not in own]
        parent = shipped("context").member(member)
        with tempfile.TemporaryDirectory() as folder, one_thread():
            child = fine_tuned(parent, [path_of(options.source, r) for r in own], Path(folder))
            for group, records, from_s in (("the same", own, TRAINING_S), ("others", others, 0)):
                for when, model in (("before", parent), ("after", child)):
                    found = (
                        score(model, unaware[r], path_of(options.source, r), from_s)
                        for r in records
                    )
                    scores[group, when].append(pool(found))
    print("| patients | | S F1 (each trial) | V F1 (each trial) |")
    for (group, when), folds in scores.items():
        figures = [scores_by_class(each) for each in (pool(folds), *folds)]
        cells = ([percent(each[name].f1, 1) for each in figures] for name in "SV")
        print(f"| {group} | {when} |", *(f"{c[0]} ({', '.join(c[1:])}) |" for c in cells))


if __name__ == "__main__":
    main()
