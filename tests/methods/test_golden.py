"""A stored model must always be fed the features that it was trained on, and answer as it did.

`golden` holds a simulated recording, a format-1 model of each released method, and the features
and probabilities that release 0.1.0 computed for them. `version-2` adds, for each of our methods,
one network with its features and probabilities. `version-3` and `version-4` have those of seeded
weights, and `own` a model of a user's network. The values are never rewritten. If one of
these tests fails, undo the change, or make it a new version of the method.
"""

from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file

from arrhy.holter.annotate import annotate_with, choose_for
from arrhy.holter.models import among_the_shipped
from arrhy.methods.catalogue import METHOD_NAMES, find_method, method_of
from arrhy.methods.loading.saved import Model, load_model, shipped_model
from arrhy.models.networks.layers import to_batch
from arrhy.models.networks.unet import prepare
from arrhy.records.formats.arrays import from_array
from arrhy.signal.detectors.catalogue import DETECTORS
from arrhy.store.files import Store
from arrhy.store.models import load_card, model_ids
from arrhy.synthetic.cohort import simulate_record
from arrhy.training.torch_layers import TorchNetwork

FS = 250
STORE = Store(str(Path(__file__).with_name("golden")))
EXPECTED = {
    name: values
    for path in Path(STORE.url).glob("*.safetensors")
    for name, values in load_file(path).items()
}
MODELS = {name.rpartition("-")[0]: name for name in model_ids(STORE)}


def features_of(method):
    """The version that the stored model of this method has."""
    return extract(method_of(load_card(STORE, MODELS[method])))


def extract(method):
    return find_method(method).feature_extractor(EXPECTED["signal"], FS)(EXPECTED["peaks"])


@pytest.mark.parametrize("method", MODELS)
def test_features_are_those_of_the_release(method):
    prefix, features = f"{method}/features/", features_of(method)
    assert {prefix + name for name in features} == {n for n in EXPECTED if n.startswith(prefix)}
    for name, values in features.items():
        expected = EXPECTED[prefix + name]
        assert values.dtype == expected.dtype
        # Other processors round differently, by a step or two of half precision at most.
        np.testing.assert_allclose(values, expected, rtol=2e-3, atol=1e-3, err_msg=name)


@pytest.mark.parametrize("method", MODELS)
def test_a_stored_model_answers_as_in_the_release(method):
    probabilities = load_model(STORE, MODELS[method]).predict(features_of(method))
    np.testing.assert_allclose(probabilities, EXPECTED[f"{method}/probabilities"], atol=2e-3)


@pytest.mark.parametrize("method", ["context", "vf", "af"])
def test_version_2_has_its_features_and_answers(method):
    def stored(part):
        prefix = f"{method}@2/{part}/"
        return {n.removeprefix(prefix): v for n, v in EXPECTED.items() if n.startswith(prefix)}

    name = f"{method}@2"
    features, expected = extract(name), stored("features")
    assert set(features) == set(expected)
    for family, values in features.items():
        np.testing.assert_allclose(values, expected[family], rtol=2e-3, atol=2e-3, err_msg=family)
    probabilities = find_method(name).learner().load(stored("weights"), 0)(features)
    np.testing.assert_allclose(probabilities, EXPECTED[f"{method}@2/probabilities"], atol=2e-3)


@pytest.mark.parametrize("name", ["context", "vf", "af"])
def test_a_model_of_version_2_labels_among_todays(name):
    prefix, today = f"{name}@2/weights/", shipped_model(name)
    weights = {n.removeprefix(prefix): v for n, v in EXPECTED.items() if n.startswith(prefix)}
    card = today.card.model_copy(update={"method_version": 2})
    models = among_the_shipped([Model(card, weights)])
    record = simulate_record(3, 60, FS)
    findings = annotate_with(models, choose_for(models, from_array(record.signal, FS)))
    assert len(findings.beats) == pytest.approx(len(record.peaks), abs=2)
    assert findings.rhythms.kind.tolist() == ["sinus"]


def of_seeded_weights(version, prefix):
    """Features and outputs. The waves are seeded too, since the shipped model's may change."""
    method, rng = find_method(version), np.random.default_rng(0)
    learner, filtered = method.learner(), method.filtering.apply(EXPECTED["signal"], FS)
    waves = np.random.default_rng(1).random((6, len(filtered.signal) // 32 + 1)) ** 4
    waves = waves.repeat(16, axis=1)[:, : -(-len(filtered.signal) // 2)].astype(np.float32)
    rows = method.features_at(filtered._replace(waves=waves), EXPECTED["peaks"])
    if version == "waves":
        example, given = prepare(np.zeros((1, 2, 16))), {"signal": filtered.signal[:1024]}
    else:
        rows = given = learner.with_context(rows, np.ones(1, bool))
        example = learner.inputs_of({family: values[None] for family, values in rows.items()})
    weights = {
        f"member0.{part}": rng.normal(0, values.shape[-1] ** -0.5, values.shape)
        for part, values in sorted(
            TorchNetwork(learner.network, to_batch(example)).state_dict().items()
        )
    }
    outputs = learner.load_outputs(weights | {"scale": np.ones(1)})(given)
    return {f"{prefix}/{n}": v[:6] for n, v in (rows | {"outputs": outputs}).items()}


@pytest.mark.parametrize(
    ("version", "prefix"),
    [
        *((name, f"{name}/format-3") for name in ("context", "af", "waves")),
        ("vf@3", "vf/format-3"),
        ("vf", "vf/version-4"),
    ],
)
def test_later_versions_and_the_waves_have_their_features_and_answers(version, prefix):
    found = of_seeded_weights(version, prefix)
    assert set(found) == {n for n in EXPECTED if n.startswith(f"{prefix}/")}
    for part, values in found.items():
        np.testing.assert_allclose(values, EXPECTED[part], rtol=3e-3, atol=3e-3, err_msg=part)


def test_a_stored_model_of_a_users_network_answers_as_it_did():
    store = Store(f"{STORE.url}/own")
    model = load_model(store, *model_ids(store))
    rows = model.method.feature_extractor(EXPECTED["signal"], FS)(EXPECTED["peaks"])
    np.testing.assert_allclose(model.predict(rows), EXPECTED["own/probabilities"], atol=2e-3)


@pytest.mark.parametrize("name", [n.partition("/")[2] for n in EXPECTED if "detector/" in n])
def test_detections_are_those_of_the_release(name):
    assert DETECTORS[name](EXPECTED["signal"], FS).tolist() == EXPECTED[f"detector/{name}"].tolist()


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_every_feature_column_has_its_own_name(method):
    names = find_method(method).features.names
    for family, values in extract(method).items():
        if values.ndim > 1 and values.shape[-1] <= 32 and family != "present":
            assert len(set(names[family])) == len(names[family]) == values.shape[-1], family
