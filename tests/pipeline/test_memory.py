"""Commands and workers seldom collect garbage, so a record's arrays must go without a collection."""

import gc
import tracemalloc

import numpy as np
import pytest

from arrhy.pipeline.evaluate.plan import plan_evaluation
from arrhy.pipeline.evaluate.result import score_model
from tests.support.running import ingest, through_the_command, train

pytestmark = pytest.mark.slow


def bytes_of_arrays():
    only_arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
    return sum(t.size for t in tracemalloc.take_snapshot().filter_traces([only_arrays]).traces)


def bytes_left_in_cycles(work):
    """On its second call, since the first imports and compiles."""
    work(0)
    gc.collect()
    gc.disable()
    tracemalloc.start()
    try:
        work(1)
        before = bytes_of_arrays()
        gc.collect()
        return before - bytes_of_arrays()
    finally:
        tracemalloc.stop()
        gc.enable()


def test_ingest_leaves_no_signal_to_the_collector(settings):
    def work(number):
        assert not ingest(settings.but(store=f"store{number}", method="context")).failed

    assert bytes_left_in_cycles(work) == 0


def test_scoring_leaves_no_signal_to_the_collector(settings):
    card = train(settings)

    def work(number):
        score_model(plan_evaluation(card, [card.test, card.train][number], settings, as_given=True))

    assert bytes_left_in_cycles(work) == 0


def test_labelling_leaves_no_signal_to_the_collector(source):
    def work(number):
        through_the_command(source / f"sim/1.0.0/sim0{number}")

    assert bytes_left_in_cycles(work) == 0
