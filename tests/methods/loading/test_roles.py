"""Models of every release label through today's rules."""

from pathlib import Path

import numpy as np
import pytest

import arrhy
from arrhy.methods.catalogue import find_method
from arrhy.methods.loading.roles import adapt_to_role
from arrhy.methods.loading.saved import load_model
from arrhy.store.files import Store
from arrhy.store.models import model_ids
from arrhy.synthetic.cohort import simulate_record
from arrhy.synthetic.fibrillation import simulate_fibrillation

STORE = Store(str(Path(__file__).parents[1] / "golden"))
MODELS = {name.rpartition("-")[0]: name for name in model_ids(STORE)}


@pytest.mark.parametrize("method", MODELS)
def test_a_model_of_the_first_release_labels(method):
    record = simulate_record(3, 60, 250)
    findings = arrhy.annotate(record.signal, 250, model=MODELS[method], store=STORE.url)
    assert len(findings.beats) == pytest.approx(len(record.peaks), abs=2)


@pytest.mark.parametrize("seconds", [60, 61.2, 5])
def test_version_1_of_vf_answers_for_each_lead_with_its_own_rhythm(seconds):
    model = load_model(STORE, MODELS["vf"])
    signal = simulate_record(3, 62, 128).signal
    signal[3840:7680, 0] = simulate_fibrillation(np.random.default_rng(0))
    signal, no_peaks = signal[: round(128 * seconds)], np.empty(0, np.int64)
    adapted = adapt_to_role(model).predict(
        find_method("vf").feature_extractor(signal, 128)(no_peaks)
    )
    np.testing.assert_allclose(adapted.sum(axis=-1), 1, atol=1e-4)
    for lead in range(2):
        own = model.predict(model.method.feature_extractor(signal[:, [lead]], 128)(no_peaks))
        assert (adapted[:, lead].argmax(axis=1) == own.argmax(axis=1)).mean() > 0.85
