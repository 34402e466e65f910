"""A stored model must always be fed the features that it was trained on, and answer as it did.

`golden` holds a simulated recording, a format-1 model of each released method, and the features
and probabilities that release 0.1.0 computed for them. `version-2` adds, for each of our methods,
one network with its features and probabilities. The values are never rewritten. If one of
these tests fails, undo the change, or make it a new version of the method.
"""

from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file

from arrhy.methods.catalogue import METHOD_NAMES, find_method, method_of
from arrhy.methods.saved import load_model
from arrhy.signal.detectors.catalogue import DETECTORS
from arrhy.store.files import Store
from arrhy.store.models import load_card, model_ids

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

    name = method if find_method(method).version == 2 else f"{method}@2"
    features, expected = extract(name), stored("features")
    assert set(features) == set(expected)
    for family, values in features.items():
        np.testing.assert_allclose(values, expected[family], rtol=2e-3, atol=2e-3, err_msg=family)
    probabilities = find_method(name).learner().load(stored("weights"), 0)(features)
    np.testing.assert_allclose(probabilities, EXPECTED[f"{method}@2/probabilities"], atol=2e-3)


@pytest.mark.parametrize("name", [n.partition("/")[2] for n in EXPECTED if "detector/" in n])
def test_detections_are_those_of_the_release(name):
    assert DETECTORS[name](EXPECTED["signal"], FS).tolist() == EXPECTED[f"detector/{name}"].tolist()


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_every_feature_column_has_its_own_name(method):
    names = find_method(method).feature_names
    for family, values in extract(method).items():
        if values.ndim > 1 and values.shape[-1] <= 32 and family != "present":
            assert len(set(names[family])) == len(names[family]) == values.shape[-1], family
