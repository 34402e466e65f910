"""An exported graph gives what its model gives."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import arrhy
from arrhy.features.scaled_leads import scaled_leads
from arrhy.methods.loading.saved import find_model, load_model, shipped_model
from arrhy.models.ensemble import Ensemble
from arrhy.models.networks.blocks import RUN_CONTEXT
from arrhy.models.networks.unet import STEP
from arrhy.models.onnx_graph import open_graph
from arrhy.pipeline.tables import store_of
from arrhy.synthetic.cohort import simulate_record
from arrhy.training.export.saved_model import export_model, ports_of
from tests.support.networks import write_method
from tests.support.running import arrhy_json, train

pytestmark = pytest.mark.slow

RECORD = simulate_record(7, 50, noise_mv=0.05)


def run(graph, inputs):
    *ports, _ = ports_of(graph)
    assert all(port.about for port in ports)
    given = {port.name: inputs[port.name].astype(np.float32) for port in ports}
    return open_graph(graph).run(None, given)[0]


def rows_of(model):
    return model.method.feature_extractor(RECORD.signal, RECORD.fs)(RECORD.peaks)


@pytest.mark.parametrize("method", ["context", "vf", "af"])
def test_a_shipped_ensemble(method):
    model = shipped_model(method)
    assert isinstance(model.learner, Ensemble)
    rows = model.learner.with_context(rows_of(model), np.ones(1, bool))
    # The graph always runs every member, and is given the context that labelling finds for itself.
    context = model.learner.run_context and (lambda *_: rows[RUN_CONTEXT])
    whole = replace(model.learner, is_plain=None, run_context=context)
    own = whole.load_outputs(model.weights)(rows)
    np.testing.assert_allclose(run(export_model(model), rows), own, atol=2e-3)


def test_the_shipped_delineator_through_the_command():
    said = arrhy_json("models", "export", "shipped:waves", "--out", "out/waves.onnx")
    assert [port["name"] for port in said["inputs"]] == ["leads"]
    model = shipped_model("waves")
    signal = model.method.filtering.apply(RECORD.signal, RECORD.fs).signal
    leads = scaled_leads(signal).T
    found = run(Path("out/waves.onnx").read_bytes(), {"leads": leads[: len(leads) // STEP * STEP]})
    own = model.learner.load_outputs(model.weights)({"signal": signal})
    np.testing.assert_allclose(found[500:5000], own.T[500:5000], atol=0.01)


@pytest.mark.parametrize("method", ["sae", "bilstm", "ar-mlp"])
def test_a_published_network(settings, method):
    settings = settings.but(method=[method], epochs=1)
    model = load_model(store_of(settings), train(settings).id)
    rows = rows_of(model)
    np.testing.assert_allclose(run(export_model(model), rows), model.predict(rows), atol=2e-3)


def test_what_is_no_network_is_refused(settings):
    settings = settings.but(method=["ar-qdf"])
    with pytest.raises(arrhy.InputError, match="no network"):
        export_model(load_model(store_of(settings), train(settings).id))


@pytest.mark.parametrize("method", ["shipped", "sae", "own"])
def test_the_graph_on_model_inputs_gives_annotates_beats(settings, method):
    """At another rate, and with hum that `annotate` takes out first."""
    record = simulate_record(7, 50, 500)
    signal = record.signal + 0.3 * np.sin(2 * np.pi * np.arange(25_000) / 10)[:, None]
    if method != "shipped":
        own = [write_method() if method == "own" else method]
        method = train(settings.but(method=own, epochs=3, options={"batch_size": 8})).id
    where = {"model": method, "store": settings.store}
    model = find_model(store_of(settings), method)
    inputs = arrhy.model_inputs(signal, 500, **where)
    found, beats = run(export_model(model), inputs), arrhy.annotate(signal, 500, **where).beats
    outputs = model.method.targets.partial.outputs if method == "shipped" else model.card.classes
    is_normal = [name in ("N", "L", "R", "AF") for name in outputs]
    np.testing.assert_allclose(inputs.time_s, beats.time_s, atol=0.01)
    own = beats.label == "N"
    # An ensemble's graph runs every member on every row, where `annotate` may stop at the first.
    tolerance = 0.1 if method == "shipped" else 2e-3
    assert own.sum() > 20
    np.testing.assert_allclose(
        found[own][:, is_normal].sum(axis=1), beats.confidence[own], atol=tolerance
    )


@pytest.mark.parametrize("method", ["vf", "af", "waves"])
def test_the_other_shipped_graphs_take_model_inputs(method):
    inputs = arrhy.model_inputs(RECORD.signal, RECORD.fs, model=f"shipped:{method}")
    found = run(export_model(shipped_model(method)), inputs)
    assert len(found) == len(inputs.time_s)
    if method == "waves":
        assert (np.interp(RECORD.peaks / RECORD.fs, inputs.time_s, found[:, 1]) > 0.5).all()
    else:
        assert not found.argmax(axis=-1).any()  # ordinary ECG, and sinus rhythm
