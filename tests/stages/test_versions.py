"""A stage's output may change only with its version, since keys stand for versions."""

import json
from itertools import pairwise
from pathlib import Path

import pytest

from arrhy.base.locations import PACKAGE_SHIPPED
from arrhy.methods.shipped import shipped_ids, shipped_store
from arrhy.pipeline.ingest import extract
from arrhy.pipeline.retrain.round import begin_round
from arrhy.pipeline.shipping.recipe import DETECTOR, is_built, load_recipe
from arrhy.pipeline.stage_versions import STAGE_VERSIONS
from arrhy.pipeline.train.plan import plan_training
from arrhy.records.databases import RecordId
from arrhy.records.formats.read import FORMATS
from arrhy.records.patients import patient_by_name
from arrhy.store.models import load_card
from tests.stages.outputs import STAGES
from tests.stages.recorded import FILE, changes, complaint, inputs_of, summary_of
from tests.support.running import ingest

RECORDED, RECIPE = json.loads(FILE.read_text()), load_recipe()


@pytest.mark.parametrize(
    "stage",
    [
        pytest.param(s, marks=[pytest.mark.slow] * s.startswith(("training", "fine")))
        for s in STAGES
    ],
)
def test_a_stage_gives_what_its_version_stands_for(stage):
    recorded = RECORDED.get(stage, {})
    assert recorded.get("inputs") == inputs_of(stage), "Run: python -m tests.stages.recorded"
    changed = changes(stage, recorded["output"], summary_of(stage))
    assert not changed, complaint(stage, changed)


def test_every_stage_has_a_version_and_a_recorded_output():
    assert set(STAGE_VERSIONS) == set(STAGES) >= {f"reading {each.name}" for each in FORMATS}


@pytest.mark.parametrize(
    ("fault", "changed"),
    [
        (
            lambda labels, features: (labels, {n: 0 * v for n, v in features.items()}),
            ["snr_db", "vector"],
        ),
        (lambda labels, features: (labels[::-1], features), ["label"]),
    ],
)
def test_a_fault_in_what_is_stored_is_noticed(monkeypatch, fault, changed):
    def faulty(record, detected, sample, labels, features, names, real=extract.feature_rows):
        return real(record, detected, sample, *fault(labels, features), names)

    monkeypatch.setattr(extract, "feature_rows", faulty)
    stage = "features of gsnn"
    assert changes(stage, RECORDED[stage]["output"], summary_of(stage)) == changed


def test_a_new_version_renews_what_its_stage_stored_and_all_that_follows(settings, monkeypatch):
    def names():
        entries = ingest(settings).entries
        tables = len(list(Path(settings.store).glob("tables/sae-*")))
        model = plan_training(entries, "sae", settings).model_id
        return tables, model, begin_round(entries, "sae", settings).path

    found = [names()]
    for stage in ("features of knn", "deciding", "training sae", "features of sae"):
        monkeypatch.setitem(STAGE_VERSIONS, stage, 1000)
        found.append(names())
    renewed = [[old != new for old, new in zip(*pair, strict=True)] for pair in pairwise(found)]
    assert [sum(each) for each in renewed] == [0, 1, 2, 3]


@pytest.mark.parametrize("part", [DETECTOR, *RECIPE.models])
def test_the_shipped_weights_are_those_of_the_recipe(part):
    assert is_built(RECIPE, part, PACKAGE_SHIPPED), (
        f"The shipped {part} is not what the recipe gives at today's stage versions. "
        "Run `arrhy rebuild --out arrhy/shipped`, and ship whatever it gives."
    )


def test_a_changed_recipe_or_version_is_not_built(monkeypatch):
    assert not is_built(RECIPE.model_copy(update={"seed": 1}), "af", PACKAGE_SHIPPED)
    monkeypatch.setitem(STAGE_VERSIONS, "training af", 1000)
    assert [is_built(RECIPE, part, PACKAGE_SHIPPED) for part in ("af", "vf")] == [False, True]


@pytest.mark.parametrize("method", RECIPE.models)
def test_a_shipped_model_knows_only_the_recipes_records_and_no_patient_set_aside(method):
    card = load_card(shipped_store(), shipped_ids()[method])
    assert card.settings["seed"] == RECIPE.seed == 0
    assert {entry.id for entry in card.train} <= set(RECIPE.records_of(method))
    set_aside = {
        patient_by_name(RecordId(database, record)).name
        for database, sides in RECIPE.records.items()
        for record in sides.set_aside
    }
    assert not set_aside & {patient_by_name(entry.id).name for entry in card.train}
