"""A user's own network, from its file to a saved model that needs neither that nor torch."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import arrhy
from arrhy.methods.catalogue import find_method
from arrhy.methods.loading.by_hand import promote_by_hand
from arrhy.methods.loading.saved import load_model
from arrhy.methods.own import user_code
from arrhy.models.options import with_options
from arrhy.pipeline.settings import Settings, validate_settings
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.checks import check_networks, check_settings
from arrhy.pipeline.train.parents import parent_of_a_challenger
from arrhy.pipeline.train.plan import plan_training
from arrhy.synthetic.cohort import simulate_record
from arrhy.training.networks.own_network import build_network
from tests.support.networks import SMALL, write_method
from tests.support.records import write_with_rhythms
from tests.support.running import evaluate, ingest, train


@pytest.mark.slow
def test_a_saved_model_labels_without_its_file_and_without_torch(settings):
    method = write_method(SMALL.replace(".mean(", ".amax("))  # a mean hides a beat's shape
    options = {"width": 12, "learning_rate": 0.02, "batch_size": 16}
    settings = validate_settings(
        settings.model_dump() | {"method": method, "epochs": 6, "set": options}
    )
    card = train(settings)
    assert load_model(store_of(settings), card.id).weights["module.conv.weight"].shape == (12, 1, 9)
    result = evaluate(card, settings)
    assert result.per_class["V"].sensitivity > 0.8
    assert not set(result.train_records) & set(result.test_records)

    Path("mine.py").unlink()
    stored = b"".join(
        p.read_bytes() for p in Path(settings.store, "models").rglob("*") if p.is_file()
    )
    assert b"mine.py" not in stored
    code = (
        "import sys, arrhy; recording = arrhy.read(sys.argv[1]);"
        "found = arrhy.annotate(recording, model=sys.argv[2], store=sys.argv[3]);"
        "print(found.model, 'V' in found.beats.label, 'torch' in sys.modules)"
    )
    record = f"{settings.source}/sim/1.0.0/{result.test_records[0]}"
    said = subprocess.check_output([sys.executable, "-c", code, record, card.id, settings.store])
    assert said.decode().split() == [card.id, "True", "False"]


@pytest.mark.slow
def test_a_challenger_goes_on_from_the_champion_until_the_file_changes(settings):
    settings = validate_settings(settings.model_dump() | {"method": write_method(), "epochs": 1})
    champion = train(settings)
    promote_by_hand(store_of(settings), champion.id)
    assert parent_of_a_challenger(settings.methods[0], settings).id == champion.id
    write_method(SMALL.replace("width=8", "width=6"))
    assert parent_of_a_challenger(settings.methods[0], settings) is None


def test_the_file_and_the_options_make_the_model_but_not_the_features(settings):
    def plan(text=SMALL, **options):
        own = validate_settings(
            settings.model_dump() | {"method": write_method(text), "set": options}
        )
        summary = ingest(own)
        return plan_training(summary.usable(), own.methods[0], own).model_id, summary.processed

    plans = [plan(), plan(), plan(SMALL.replace("stride=4", "stride=2")), plan(width=4)]
    assert [processed for _, processed in plans] == [6, 0, 0, 0]
    assert plans[0][0] == plans[1][0]
    assert len({model_id for model_id, _ in plans}) == 3


def test_a_module_and_an_entry_point_give_the_method(monkeypatch, tmp_path):
    write_method(name="site/lab_nets/small.py")
    Path("site/lab_nets/__init__.py").touch()
    Path("site/lab-1.dist-info").mkdir()
    Path("site/lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1\n")
    Path("site/lab-1.dist-info/entry_points.txt").write_text(
        "[arrhy.methods]\nlab = lab_nets.small:METHOD\n"
    )
    monkeypatch.syspath_prepend(tmp_path / "site")
    monkeypatch.setattr(user_code, "installed_methods", user_code.installed_methods.__wrapped__)
    monkeypatch.setattr("arrhy.methods.catalogue.installed_methods", user_code.installed_methods)
    by_module, by_entry = (
        find_method(Settings(method=n).methods[0]) for n in ("lab_nets.small", "lab")
    )
    assert by_module.name == by_entry.name == "mine"
    assert by_module.source_key == by_entry.source_key != ""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("width=8):", "width=8)", r"mine.py, line 4: expected ':'"),
        ("torch.nn.Conv1d", "torch.nn.Conv", r"mine.py, line 6: .*Conv"),
        ("width + 3", "width + 2", r"mine.py, line 12: .*shapes"),
        ("3, n_classes)", "3, 2)", r"mine.py, line 10: .*returns \(7, 2\).*\(7, 5\)"),
        ("METHOD =", "NET =", "defines no method"),
        ("beat, rr):", "beat):", "mine.py, line 10: forward is given beat and rr"),
        ("width=8):", "width):", "mine.py, line 4: .*missing a required argument: 'width'"),
        ("        shape =", "        rr = rr / 0\n        shape =", "line 10: it returns NaN"),
        ('"mine", Net', '"mine", Net(5)', "line 14: .*not an instance"),
        ('"mine"', '"context"', "one of arrhy's"),
        ("rate_hz=180", "rate_hz=1", "line 14: .*rate_hz cannot be 1"),
        (
            "        shape =",
            "        if beat.sum() > 0: beat = -beat\n        shape =",
            "cannot be exported",
        ),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, message):
    assert old in SMALL
    with pytest.raises(arrhy.InputError, match=message):
        check_networks(Settings(method=write_method(SMALL.replace(old, new))))


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("mine.py", {"widht": 4}, "Did you mean 'width'"),
        ("context", {"depth": 4}, "learning_rate"),
        ("context", {"learning_rate": "fast"}, "takes a number"),
        ("sae", {"batch_size": 0}, "above 0"),
        ("af", {"width": 0}, "above 0"),
        ("context", {"dropout": 2.0}, "below 1"),
    ],
)
def test_an_option_that_cannot_be_used_is_refused(method, options, message):
    write_method()
    with pytest.raises(arrhy.InputError, match=message):
        check_settings(validate_settings({"method": method, "set": options}))


@pytest.mark.parametrize("arguments", ["layers=8, n_classes=2", "*, n_classes, layers=8"])
def test_a_network_gets_its_arguments_by_name(arguments):
    text = SMALL.replace("n_classes, width=8", arguments).replace("width", "layers")
    (name,) = Settings(method=write_method(text)).methods
    learner = with_options(find_method(name).learner(), {"layers": 4})
    shapes = [tuple(weight.shape) for weight in build_network(learner, 5).parameters()]
    assert shapes[-2] == (5, 4 + 3)


@pytest.mark.parametrize("options", [{"width": 8}, {"members": 2}])
def test_another_shape_cannot_start_from_the_shipped_model(settings, options):
    changed = validate_settings(settings.model_dump() | {"method": "af", "set": options})
    assert parent_of_a_challenger("af", changed) is None
    with pytest.raises(arrhy.InputError, match="has another"):
        check_settings(changed.but(start_from="shipped"))


@pytest.mark.parametrize("line", ["from sizes import WIDTH", "def later(): import sizes"])
def test_a_file_that_the_method_imports_makes_the_model_too(line):
    keys = set()
    for width in (8, 32):
        Path("sizes.py").write_text(f"WIDTH = {width}")
        user_code._from_file.cache_clear()  # as in a new process
        keys.add(
            find_method(Settings(method=write_method(f"{line}\n{SMALL}")).methods[0]).source_key
        )
    assert len(keys) == 2


def test_a_module_is_found_in_the_folder_that_was_deployed_from(monkeypatch, tmp_path):
    write_method(name="lab/deployed_nets/small.py")
    monkeypatch.setenv("ARRHY_DEPLOYED_IN", str(tmp_path / "lab"))
    assert find_method("deployed_nets.small").name == "mine"


@pytest.mark.slow
def test_options_reach_our_own_methods(settings):
    options = {"method": "af", "epochs": 1, "set": {"width": 16}}
    for number in range(3):
        write_with_rhythms(simulate_record(number, 130), Path("marked"), f"r{number}")
    settings = validate_settings(settings.model_dump() | options | {"source": "marked"})
    model = load_model(store_of(settings), train(settings, ["marked"]).id)
    assert {16} == {len(v) for name, v in model.weights.items() if name.endswith("biases.window")}
    assert evaluate(model.card, settings).end_to_end


def test_the_inputs_are_as_documented():
    record = simulate_record(0, 60, 250, rr_s=1)
    method = arrhy.network_method("x", dict, rate_hz=100, window_s=(0.2, 0.5), leads=2)
    rows, larger = (
        method.feature_extractor(gain * record.signal, 250)(record.peaks) for gain in (1, 1000)
    )
    assert rows["beat"].shape == (len(record.peaks), 2, 70)
    assert np.median(np.abs(rows["beat"][:, 0]).argmax(axis=1)) == 20
    np.testing.assert_allclose(rows["beat"], larger["beat"], atol=0.01)
    np.testing.assert_allclose(rows["rr"][1:, 0], np.diff(record.peaks) / 250, atol=0.011)
    np.testing.assert_allclose(rows["rr"][:-1, 1], rows["rr"][1:, 0])
