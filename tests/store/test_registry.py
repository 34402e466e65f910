import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import arrhy
from arrhy.base.errors import InputError
from arrhy.methods.loading.champions import promote_by_hand, registry_for
from arrhy.methods.loading.saved import find_model
from arrhy.methods.shipped import shipped_ids
from arrhy.store.files import Store
from arrhy.store.models import model_ids
from arrhy.store.registry import ChampionChangedError, Registry
from tests.support.running import arrhy as run
from tests.support.running import arrhy_json, evaluate, train

MODELS = [f"af-{letter}" for letter in "abcdef"]


@pytest.fixture(params=["folder", pytest.param("s3", marks=pytest.mark.slow)])
def registry(request, tmp_path):
    store = Store(str(tmp_path / "store"))
    if request.param == "s3":
        server = request.getfixturevalue("s3_server")
        store = Store(server.new_bucket(), server.endpoint)
    (shipped,) = Path(arrhy.__file__).parent.glob("shipped/models/af-*")
    card = json.loads((shipped / "model.json").read_text())
    for name in MODELS:
        for file in ("weights.safetensors", "records.json.gz"):
            store.upload(shipped / file, f"models/{name}/{file}")
        store.write_json(f"models/{name}/model.json", card | {"id": name})
    return Registry(store, "af")


def test_rollbacks_walk_back_through_the_promotions_and_history_stays(registry):
    for name in MODELS[:3]:
        registry.promote(name)
    assert [registry.rollback(), registry.rollback()] == ["af-b", "af-a"]
    with pytest.raises(InputError, match="no earlier champion"):
        registry.rollback()
    assert [event.action for event in registry.history()] == ["promote"] * 3 + ["rollback"] * 2
    assert find_model(registry.store, "champion").card.id == "af-a"


def test_the_shipped_model_is_the_first_champion_and_can_be_returned_to(registry):
    store, shipped = registry.store, shipped_ids()

    def serving():
        return [find_model(store, name).card.id for name in ("champion", "champion:af")]

    assert serving() == [shipped["context"], shipped["af"]]
    promote_by_hand(store, "af-a")
    assert serving() == ["af-a", "af-a"]
    assert promote_by_hand(store, "shipped:af") == ("af", shipped["af"])
    assert serving() == [shipped["context"], shipped["af"]]
    own = registry_for(store, "af")
    assert [own.rollback(), own.rollback()] == ["af-a", "shipped:af"]
    with pytest.raises(InputError, match="no earlier champion"):
        own.rollback()


def test_promotions_at_once_lose_nothing(registry):
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(registry.promote, MODELS))
    history = registry.history()
    assert sorted(event.model for event in history) == MODELS
    assert registry.champion() == history[-1].model


def test_a_challenger_does_not_replace_a_champion_that_it_never_met(registry):
    registry.promote("af-a")
    with pytest.raises(ChampionChangedError):
        registry.promote_over(None, "af-b", "won", 0.9)
    assert registry.champion() == "af-a"


def test_pruning_spares_champions_past_and_present(registry):
    registry.promote("af-a")
    registry.promote("af-b")
    assert [registry.prune(name) for name in MODELS[:3]] == [False, False, True]
    assert model_ids(registry.store) == ["af-a", "af-b", *MODELS[3:]]
    with pytest.raises(InputError, match="Unknown model"):
        registry.promote("af-c")


def test_a_damaged_model_is_not_promoted(registry):
    registry.store.write("models/af-a/weights.safetensors", b"damaged")
    with pytest.raises(InputError, match="damaged"):
        registry.promote("af-a")
    assert registry.champion() is None


@pytest.mark.parametrize("registry", ["folder"], indirect=True)
@pytest.mark.slow
def test_the_commands(registry):
    shutil.move(registry.store.url, "arrhy-store")
    assert arrhy_json("models", "list")["champion"] == shipped_ids()["context"]
    for name in MODELS[:2]:
        arrhy_json("models", "promote", name)
    assert arrhy_json("models", "rollback")["champion"] == "af-a"
    listed = arrhy_json("models", "list")
    assert (listed["champion"], len(listed["models"]), len(listed["history"]["af"])) == (
        "af-a",
        6,
        3,
    )
    assert arrhy_json("models", "rollback")["champion"] == shipped_ids()["af"]


@pytest.mark.slow
def test_figures_of_different_records_are_in_different_tables(settings):
    settings = settings.but(method="ar-qdf", store="arrhy-store")
    cards = [train(settings.but(test_records=name)) for name in ("sim00", "sim01")]
    for card in cards:
        evaluate(card, settings)
    tables = run("models", "list").stdout.split("Tested on ")[1:]
    assert [(t.split(",")[0], card.id in t) for t, card in zip(tables, cards, strict=True)] == [
        ("sim/sim00", True),
        ("sim/sim01", True),
    ]
