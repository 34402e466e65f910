"""Comparing trainings, and interrupting one."""

from pathlib import Path

import numpy as np
import pytest

from arrhy.methods.loading.saved import load_model
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.fit import train_model
from arrhy.synthetic.cohort import simulate_record
from tests.support.records import write_with_rhythms
from tests.support.running import train


def on_two_records(settings):
    """Settings that train on two records, in which every method finds labels."""
    for number in range(2):
        write_with_rhythms(simulate_record(number, 130), Path("two"), f"r{number}")
    return settings.but(source="two", train_records="r0,r1")


def weights_of(card, settings):
    return load_model(store_of(settings), card.id).weights


def trained_weights(settings):
    return weights_of(train(settings), settings)


def assert_same_weights(one, other):
    assert one.keys() == other.keys()
    for name in one:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name)


def train_until_interrupted(plan, epochs):
    def interrupt(done, total, note):
        if done == epochs:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train_model(plan, interrupt)
