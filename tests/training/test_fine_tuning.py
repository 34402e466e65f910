from pathlib import Path

import numpy as np
import pytest

from arrhy.base.errors import InputError
from arrhy.methods.loading.saved import find_model, load_model
from arrhy.pipeline.settings import load_settings
from arrhy.pipeline.tables import store_of
from arrhy.synthetic.cohort import simulate_record
from tests.support.records import write_with_rhythms
from tests.support.running import evaluate, train


@pytest.fixture(autouse=True)
def _few_steps(monkeypatch):
    monkeypatch.setattr("arrhy.training.networks.fine_tuning.STEPS", (3, 3))


def distance(one, other):
    return sum(np.square(np.float32(one[name]) - other[name]).sum() for name in one)


@pytest.mark.parametrize("method", ["context", "vf", "af"])
@pytest.mark.slow
def test_a_child_is_near_its_parent_and_knows_its_patients(settings, method):
    for number in range(2):
        write_with_rhythms(simulate_record(number, 130), Path("two"), f"r{number}")
    settings = settings.but(source="two", method=[], start_from=f"shipped:{method}", epochs=1)
    store = store_of(settings)
    parent, card = find_model(store, f"shipped:{method}"), train(settings, ["mine"])
    child = load_model(store, card.id).weights
    assert 0 < distance(child, parent.weights) < 1e-2 * distance(child, dict.fromkeys(child, 0))
    assert (card.parent, card.folds) == (parent.card.id, parent.card.folds)
    (new,) = {e.id for e in card.train} - {e.id for e in parent.card.train}
    assert (len(card.train), new.database) == (len(parent.card.train) + 1, "mine")
    assert card.parent in Path(evaluate(card, settings).report).read_text()


@pytest.mark.slow
def test_a_single_network_goes_on_from_its_parent_and_is_not_tested_on_its_patients(settings):
    parent = train(settings)
    child, stranger = (train(settings.but(seed=1, start_from=n)) for n in (parent.id, "nothing"))
    weights = [
        load_model(store_of(settings), card.id).weights for card in (parent, child, stranger)
    ]
    assert distance(weights[0], weights[1]) < 0.05 * distance(weights[0], weights[2])
    assert not {e.id for e in child.test} & {e.id for e in parent.train}


@pytest.mark.parametrize(
    ("method", "parent", "message"),
    [
        ("gsnn", "shipped:context", "no weights"),
        ("sae", "shipped:context", "a model of context"),
        ("sae", "champion", "no champion of sae"),
        ("context", "context-0", "Unknown model"),
    ],
)
def test_an_impossible_parent_is_refused(settings, method, parent, message):
    with pytest.raises(InputError, match=message):
        train(settings.but(method=method, start_from=parent))


def test_it_is_called_from_in_the_file_and_the_variable(monkeypatch):
    Path("arrhy.toml").write_text('from = "shipped:vf"')
    assert load_settings({}).methods == ["vf"]
    monkeypatch.setenv("ARRHY_FROM", "nothing")
    assert load_settings({}).model_dump()["from"] == "nothing"
