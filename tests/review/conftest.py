import re
from contextlib import contextmanager
from pathlib import Path

import pytest

import arrhy
from arrhy.holter.findings.files import tables_of
from arrhy.review.review import Review
from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.processes import eventually, started


@pytest.fixture
def holter():
    """Five simulated minutes with S and V beats, as a WFDB record in the current folder."""
    record = simulate_record(seed=3, duration_s=300)
    write_record(record, Path("records"), "holter")
    return record


@pytest.fixture
def open_review(holter):
    """Opens the review of `holter`, after closing the one before, as a new command would."""
    recording, opened = arrhy.read("records/holter"), []
    Path("labels").mkdir()
    for suffix, content in tables_of(arrhy.annotate(recording)).items():
        Path(f"labels/holter{suffix}").write_bytes(content)

    def reopen():
        for review in opened:
            review.close()
        opened.append(Review(Path("labels").absolute(), "holter", recording))
        return opened[-1]

    yield reopen
    for review in opened:
        review.close()


@pytest.fixture
def serving():
    """Runs `arrhy review`, and gives its process with the address that it printed."""

    @contextmanager
    def serve(*words):
        with started("arrhy", "review", *words, "--out", "labels", "--no-browser") as process:

            def address():
                assert process.poll() is None, process.log.read_text()
                return re.search(r"http://\S+(?=\s)", process.log.read_text())

            process.address = eventually(address)[0]
            yield process

    return serve
