"""A saved network as an ONNX file, which says what its inputs are."""

from typing import Any, NamedTuple

import numpy as np

from arrhy.base.arrays import ONNX_GRAPH, Features
from arrhy.base.errors import InputError
from arrhy.features.atrial_windows import ATRIAL_WAVES
from arrhy.features.dominant import BEFORE
from arrhy.features.scaled_leads import RATE_HZ, scaled_leads
from arrhy.methods.loading.saved import Model
from arrhy.models.ensemble import Ensemble
from arrhy.models.networks import unet
from arrhy.models.networks.blocks import RUN_CONTEXT
from arrhy.models.onnx_graph import open_graph
from arrhy.models.wave_network import WaveNetwork
from arrhy.synthetic.cohort import simulate_record

_ABOUT = {
    "leads": f"(samples, 2) at {RATE_HZ} Hz, filtered from 0.7 to 35 Hz, in units of the beats' height. "
    f"A multiple of {unet.STEP} samples; give a single lead twice.",
    RUN_CONTEXT: "For each lead: 1 if it shows ordinary beats anywhere, and their usual log_size; "
    "or zeros.",
    "present": "For each of two leads: 1 where it is there and readable, and else 0, like its inputs.",
    "wave": f"(2 leads, samples) of the window at {RATE_HZ} Hz, each with a root mean square of 1.",
    "log_size": "For each lead: the logarithm of that size, against the lead's largest sample.",
    "dominant": f"(2 leads, samples) of the patient's usual beat nearby, at {RATE_HZ} Hz with the R "
    f"peak at sample {BEFORE}, in units of its height. `beat` is the beat itself, likewise.",
    "diastole": "(2 leads, samples) from 0.3 to 1.05 s after the R peak, in the same units.",
    "intervals": "The logarithms of the 17 intervals around the window's middle, in seconds.",
    "ordinary": "For the beats that end those: near 1 if of the usual shape, and else 0.",
    "atria": f"For each lead, from 0.42 s before the R peak at 64 Hz: {', '.join(ATRIAL_WAVES)}.",
}


class Port(NamedTuple):
    """An input or the output of a graph."""

    name: str
    shape: list[int | str]
    about: str


def export_model(model: Model) -> bytes:
    if ONNX_GRAPH in model.weights:
        return model.weights[ONNX_GRAPH].tobytes()
    from arrhy.training.export.to_onnx import OUTPUT, to_onnx

    example = example_inputs(model)
    method, module = model.method, _as_module(model, example)
    outputs = method.targets.partial.outputs if method.targets.partial else method.classes
    rows = "two-second window" if method.targets.of_windows else "beat"
    order = " They are consecutive, and of one recording." * method.learner().reads_neighbours
    meanings = {
        n: f"Its last axis is {', '.join(own)}." for n, own in method.features.names.items()
    }
    meanings |= _ABOUT if isinstance(model.learner, Ensemble) else {}
    about = {
        name: f"The column {name} of the method's table, with a row for each {rows}.{order} "
        f"{meanings.get(name, '')}".strip()
        for name in example
    }
    about |= {"leads": _ABOUT["leads"]} if isinstance(model.learner, WaveNetwork) else {}
    about |= {
        "": f"arrhy {model.card.id}: {method.summary}",
        OUTPUT: f"Of {' '.join(outputs)}, along the last axis.",
    }
    return to_onnx(
        module, example, about, unet.STEP if isinstance(model.learner, WaveNetwork) else 1
    )


def example_inputs(model: Model) -> Features:
    """Those of a simulated recording."""
    record, method, learner = simulate_record(seed=0, duration_s=32), model.method, model.learner
    if isinstance(learner, WaveNetwork):
        leads = scaled_leads(method.filtering.apply(record.signal, record.fs).signal).T
        return {"leads": leads[: 64 * unet.STEP]}
    rows = method.feature_extractor(record.signal, record.fs)(record.peaks)
    if isinstance(learner, Ensemble):
        rows = learner.with_context(rows, np.ones(1, bool))
    return {
        name: rows[name].astype(np.float32) for name in getattr(learner, "inputs", learner.columns)
    }


def ports_of(graph: bytes) -> list[Port]:
    import onnx

    session, proto = open_graph(graph), onnx.load_from_string(graph).graph
    about = {value.name: value.doc_string for value in (*proto.input, *proto.output)}
    return [
        Port(p.name, p.shape, about[p.name])
        for p in (*session.get_inputs(), *session.get_outputs())
    ]


def _as_module(model: Model, example: Features) -> Any:
    from arrhy.models.estimators.perceptron import Perceptron
    from arrhy.models.networks.layers import restore
    from arrhy.models.single_network import SingleNetwork
    from arrhy.training.export import modules as exportable

    learner, weights, card = model.learner, model.weights, model.card
    if isinstance(learner, Ensemble):
        return exportable.WholeEnsemble(learner, weights, example)
    if isinstance(learner, WaveNetwork):
        return exportable.WaveMarks(learner.network, weights, example)
    if isinstance(learner, SingleNetwork):
        return exportable.WithSoftmax(restore(learner.network(len(card.classes)), weights))
    if isinstance(learner, Perceptron):
        return exportable.WhitenedPerceptron(weights)
    if model.method.learner().reads_neighbours:
        raise InputError(
            f"{card.id} is of version 1 of {card.method}, which cannot be exported. Train again."
        )
    raise InputError(f"{card.id} cannot be exported: {card.method} is no network.")
