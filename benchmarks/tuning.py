"""Whether each piece of tuning pays: the same work with it and without, best of three.

They are the compiled resampler, the compiled sums over like beats, the allocator settings of Dask
workers, and the garbage collector's settings at the start of a command and of a worker.
"""

import os
import subprocess
import sys
import timeit

import numpy as np
from recordings import parser
from scipy.signal import resample_poly

from arrhy.features.dominant import add_weighted
from arrhy.signal.resampling import resample

INGEST = """
import tempfile, time
from arrhy.pipeline.ingest.records import ingest_records
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.ingest.plan import plan_ingest
from arrhy.pipeline.settings import Settings
from tasks.runtime.worker_setup import tune_memory
if {tuned}:
    tune_memory()
with tempfile.TemporaryDirectory() as store:
    settings = Settings(source={source!r}, store=store)
    jobs = plan_ingest(["mitdb"], settings).jobs
    ingest_records(store_of(settings), jobs[:1], [])
    started = time.perf_counter()
    ingest_records(store_of(settings), jobs[1:11], [])
    print(time.perf_counter() - started)
"""
COMMAND = """
import atexit, gc
if {tuned}:
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
import arrhy.pipeline.annotate.job, arrhy.reports.holter.page
"""
START = """
import gc, os
if {tuned}:
    gc.disable()
import tasks.ingest, wfdb
os._exit(0)
"""


def seconds(code: str, **variables: str) -> float:
    """What the code prints, or else how long it takes."""
    times = []
    for _ in range(3):
        started = timeit.default_timer()
        output = subprocess.check_output([sys.executable, "-c", code], env=os.environ | variables)
        times.append(float(output or timeit.default_timer() - started))
    return min(times)


def row(title: str, without_s: float, with_s: float) -> None:
    print(f"| {title} | {without_s:.3g} | {with_s:.3g} |", flush=True)


def main() -> None:
    source = str(parser(__doc__).parse_args().source.resolve())
    os.environ.update(PREFECT_SERVER_ANALYTICS_ENABLED="false", DO_NOT_TRACK="1")
    print("| work | without, s | with, s |\n|---|---|---|")
    signal = np.random.default_rng(0).normal(size=(650_000, 2)).astype(np.float32)
    ways = (
        lambda: [resample_poly(signal, up, 45, padtype="edge") for up in (8, 16, 32)],
        lambda: [resample(signal, 360, rate_hz) for rate_hz in (64, 128, 256)],
    )
    row("resampling a day", *(48 * min(timeit.repeat(way, number=1, repeat=3)) for way in ways))
    exponents = -np.random.default_rng(0).uniform(0, 40, (128, 300)).astype(np.float32)
    columns, sums = np.ones((4, 300), np.float32), np.zeros((128, 4), np.float32)
    ways = (lambda: np.exp(exponents) @ columns.T, lambda: add_weighted(exponents, columns, sums))
    # A day has about 800 such blocks, for two waves in two leads.
    row("sums over like beats", *(min(timeit.repeat(way, number=3200, repeat=3)) for way in ways))
    as_in_dask = {"MALLOC_TRIM_THRESHOLD_": "65536", "OMP_NUM_THREADS": "1"}
    for title, code, fields, variables in (
        ("allocator: a worker ingests ten records", INGEST, {"source": source}, as_in_dask),
        ("collector: annotate starts and ends", COMMAND, {}, {}),
        ("collector: a worker starts", START, {}, {}),
    ):
        row(title, *(seconds(code.format(tuned=t, **fields), **variables) for t in (False, True)))


if __name__ == "__main__":
    main()
