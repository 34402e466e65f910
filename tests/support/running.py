"""Running the job: as the installed command, or stage by stage without Prefect."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq

from arrhy.holter.findings.files import SUFFIXES, findings_in
from arrhy.pipeline.annotate.here import annotate_here
from arrhy.pipeline.annotate.inputs import find_inputs
from arrhy.pipeline.annotate.job import make_job
from arrhy.pipeline.evaluate.plan import plan_evaluation
from arrhy.pipeline.evaluate.result import evaluate_model
from arrhy.pipeline.ingest.plan import pack_jobs, plan_ingest
from arrhy.pipeline.ingest.records import ingest_records
from arrhy.pipeline.ingest.summary import summarise
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.fit import train_model
from arrhy.pipeline.train.plan import plan_training
from arrhy.records.formats.read import open_recording
from arrhy.records.recording import Options

COMMAND = str(Path(sys.executable).with_name("arrhy"))


def environment(**changes):
    """This process's variables with some changed; None removes one."""
    return {name: value for name, value in (os.environ | changes).items() if value is not None}


def arrhy(*words, status=0, **variables):
    done = subprocess.run(
        [COMMAND, *map(str, words)],
        capture_output=True,
        text=True,
        timeout=600,
        env=environment(**variables),
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def arrhy_json(*words, **options):
    return json.loads(arrhy(*words, "--json", **options).stdout)


def ingest(settings, databases=("sim",), prefer_store=False):
    plan = plan_ingest(databases, settings, prefer_store)
    store = store_of(settings)
    store.create()
    packs = pack_jobs(plan.jobs, workers=1)
    outcomes = [o for pack in packs for o in ingest_records(store, pack, settings.lead)]
    return summarise(settings, plan, outcomes)


def train(settings, databases=("sim",)):
    entries = ingest(settings, databases).usable()
    return train_model(plan_training(entries, settings.methods[0], settings))


def evaluate(card, settings, entries=None):
    return evaluate_model(plan_evaluation(card, entries or card.test, settings, as_given=True))


def contents(store):
    """Every table file's rows, to compare one store with another."""
    return {
        path: pq.ParquetFile(io.BytesIO(store.read(path))).read().replace_schema_metadata()
        for table in store.names("tables")
        for database in store.names(f"tables/{table}")
        for name in store.names(f"tables/{table}/{database}")
        for path in [f"tables/{table}/{database}/{name}"]
    }


def through_the_command(path, fs=None, **settings):
    """All that `arrhy annotate` does with a file, page included; and the findings that it wrote."""
    settings = Settings(fs=fs, **settings)
    summary = annotate_here(make_job("labels", [], None, settings), find_inputs([str(path)]))
    assert not summary.failed, summary.failed
    (name,) = (each.name for each in summary.annotated)
    assert "Secret" not in Path("labels", f"{name}.html").read_text()
    files = {suffix: Path("labels", name + suffix).read_bytes() for suffix in SUFFIXES}
    recording = open_recording(Path(path), Options(fs, tuple(settings.lead), settings.table))
    return findings_in(files, recording, is_reviewed=False)
