"""Ouelli: two-lead AR(2) of each part of the cycle, into a perceptron."""

from dataclasses import replace

from arrhy.base.arrays import Features, Floats, Ints
from arrhy.features.autoregression import MVAR_COLUMNS, mvar_features
from arrhy.methods.parts import FeatureSet
from arrhy.methods.published._ouelli import PAPER, ouelli_method, parts_of, reporting
from arrhy.models.estimators.perceptron import Perceptron
from arrhy.records.labels.cycles import CYCLES_WITHOUT_VF

# cudb has one lead, so two-lead tachycardia comes from the records of mitdb that have most of it.
_VT = tuple(f"mitdb/{name}" for name in ("200", "203", "205", "223"))


def _features(signal: Floats, peaks: Ints) -> Features:
    return {"vector": mvar_features(signal, parts_of(signal, peaks))}


_ONE_LEAD = ouelli_method(
    name="mvar-mlp",
    summary="Levenberg-Marquardt perceptron on 24 two-lead autoregressive coefficients",
    learner=Perceptron,
    paper=replace(reporting(0.997, baselines="ouelli"), records={**PAPER.records, "VT": _VT}),
)
METHOD = replace(
    _ONE_LEAD,
    filtering=replace(_ONE_LEAD.filtering, n_leads=2, min_leads=2),
    features=FeatureSet(_features, {"vector": MVAR_COLUMNS}),
    targets=replace(_ONE_LEAD.targets, class_map=CYCLES_WITHOUT_VF),
)
