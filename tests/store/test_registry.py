import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from safetensors import numpy as safetensors

import arrhy
from arrhy.base.errors import InputError
from arrhy.methods.loading.by_hand import promote_by_hand, roll_back
from arrhy.methods.loading.champions import registry_for
from arrhy.methods.loading.saved import find_model
from arrhy.methods.shipped import shipped_ids
from arrhy.pipeline.upkeep.models import list_models
from arrhy.store.files import Store
from arrhy.store.models import model_ids, save_gate_figures
from arrhy.store.registry import ChampionChangedError, Registry
from arrhy.synthetic.cohort import simulate_record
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
    assert find_model(registry.store, "champion").card.id == "af-a"
    assert (registry.rollback(), registry.champion()) == (None, None)
    assert registry.was_rolled_back("af-a")
    with pytest.raises(InputError, match="no earlier champion"):
        registry.rollback()
    assert [event.action for event in registry.history()] == ["promote"] * 3 + ["rollback"] * 3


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


@pytest.mark.parametrize("lost", [1, 2, 3])
def test_a_lost_event_stops_no_promotion_and_changes_no_champion(registry, lost):
    for name in MODELS[:3]:
        registry.promote(name)
    registry.rollback()
    registry.store.remove(f"registry/af/events/{lost:06}.json")
    assert registry.champion() == "af-b"
    registry.promote("af-d")
    assert (registry.champion(), registry.rollback()) == ("af-d", "af-b")
    assert [Path(file).name for file in registry.lost_events()] == [f"{lost:06}.json"]


@pytest.mark.parametrize("harm", ["", "/model.json", "/weights.safetensors"])
def test_a_broken_champion_is_named_with_advice_that_works(registry, harm):
    store = registry.store
    for name in MODELS[:2]:
        promote_by_hand(store, name)
    store.write(f"models/af-b{harm}", b"{") if harm else store.remove("models/af-b")
    models, (problem,) = list_models(store, [])
    assert "af-a" in [model["id"] for model in models]
    assert "af-b, the champion of af" in problem
    assert "`arrhy models rollback --method af`" in problem
    with pytest.raises(InputError, match="models rollback"):
        find_model(store, "champion")
    assert roll_back(store, "af") == find_model(store, "champion").card.id == "af-a"


def test_nothing_is_rolled_back_to_a_model_that_does_not_load(registry):
    for name in MODELS[:2]:
        promote_by_hand(registry.store, name)
    registry.store.write("models/af-a/weights.safetensors", b"damaged")
    with pytest.raises(InputError, match="promote shipped:af"):
        roll_back(registry.store, "af")
    assert registry.champion() == "af-b"


def test_a_model_far_behind_the_shipped_one_warns_whoever_labels_with_it(registry):
    store, signal = registry.store, simulate_record(0, 30).signal
    save_gate_figures(store, "af-a", 0.30, 0.80)
    save_gate_figures(store, "af-b", 0.78, 0.80)
    if store.endpoint is None:
        (warning,) = arrhy.annotate(signal, 360, model="af-a", store=store.url).warnings
        assert "30.0% against 80.0%" in warning
    assert [bool(find_model(store, name).warnings) for name in MODELS[:3]] == [True, False, False]


@pytest.mark.parametrize("registry", ["folder"], indirect=True)
def test_a_model_that_gives_nan_is_named_and_not_promoted(registry):
    store, path = registry.store, "models/af-a/weights.safetensors"
    weights = safetensors.load(store.read(path))
    store.write(path, safetensors.save(weights | {"scale": weights["scale"] * np.nan}))
    with pytest.raises(arrhy.ArrhyError, match="af-a gives NaN"):
        arrhy.annotate(simulate_record(0, 30).signal, 360, model="af-a", store=store.url)
    with pytest.raises(InputError, match="NaN"):
        promote_by_hand(store, "af-a")


@pytest.mark.parametrize("registry", ["folder"], indirect=True)
@pytest.mark.slow
def test_show_and_delete_and_the_webhook(registry, mirror):
    shutil.move(registry.store.url, "arrhy-store")
    hook = {"ARRHY_WEBHOOK_URL": f"{mirror.url}/hook"}
    run("models", "promote", "af-a", **hook)
    shown = arrhy_json("models", "show", "champion")
    assert (shown["id"], shown["champion"], shown["parent"]) == ("af-a", True, None)
    assert shown["data"]["train"]["records"]["mitdb"] > 20
    assert "the champion of af" in run("models", "show", "af-a").stdout
    run("models", "rollback", **hook)
    assert [json.loads(post)["event"] for post in mirror.posts] == ["promoted", "rolled-back"]
    for name in ("af-a", "shipped:af", "af-none"):
        run("models", "delete", name, status=2)
    Path("arrhy-store/models/af-b/model.json").write_text("damaged")
    run("models", "delete", "af-b")
    assert model_ids(Store("arrhy-store")) == ["af-a", *MODELS[2:]]
