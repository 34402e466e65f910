"""What Ouelli's three methods share: the filter, the cycle, and the paper's records."""

from collections.abc import Callable
from dataclasses import replace

from arrhy.base.arrays import Features, Floats, Ints
from arrhy.features.autoregression import BURG_COLUMNS, burg_features
from arrhy.features.intervals import rr_intervals
from arrhy.methods.method import Method
from arrhy.methods.parts import FeatureSet, Filtering, Paper, Targets
from arrhy.models.learner import Learner
from arrhy.records.labels.cycles import CYCLES, label_cycles
from arrhy.signal.filters import least_squares_low_pass
from arrhy.signal.segments import cycle_parts

RATE_HZ = 360
_CUDB = ("cudb/cu01", "cudb/cu02", "cudb/cu13")

PAPER = Paper(
    "Ouelli, Elhadadi, Aissaoui and Bouikhalene, Electrocardiogram Features Extraction and "
    "Classification for Arrhythmia Detection",
    test_share=0.5,
    remark="The paper's ten records do not hold 300 labelled cycles of VT, SVT or isolated APC, "
    "so it cannot have followed the reference labels. With true labels, SVT and APC come from one "
    "patient, VT resembles VF, and no classifier that we tried separates them well on these "
    "coefficients. Naming each class after one whole record closes much of the gap, but then the "
    "score measures the patient and the recorder.",
    databases=("mitdb", "svdb", "cudb"),
    records={
        "NSR": ("mitdb/100", "mitdb/101", "mitdb/105"),
        "APC": ("mitdb/209",),
        "PVC": ("mitdb/119", "mitdb/200"),
        "VT": _CUDB,
        "VF": _CUDB,
        "SVT": ("mitdb/209", "svdb/800"),
    },
)


def parts_of(signal: Floats, peaks: Ints) -> Ints:
    return cycle_parts(peaks, rr_intervals(peaks, RATE_HZ) * RATE_HZ, len(signal))


def _filter(signal: Floats) -> Floats:
    return least_squares_low_pass(signal, RATE_HZ, cutoff_hz=40)


def _features(signal: Floats, peaks: Ints) -> Features:
    return {"vector": burg_features(signal[:, 0], parts_of(signal, peaks))}


def ouelli_method(name: str, summary: str, learner: Callable[[], Learner], paper: Paper) -> Method:
    """One lead, Burg's AR(2) of each part, six classes, 150 + 150 cycles a class."""
    return Method(
        name=name,
        summary=summary,
        filtering=Filtering(RATE_HZ, _filter),
        detector="pan-tompkins",
        features=FeatureSet(_features, {"vector": BURG_COLUMNS}),
        targets=Targets(CYCLES, beats_per_class=300, examples=label_cycles),
        learner=learner,
        paper=paper,
    )


def reporting(accuracy: float, baselines: str | None = None) -> Paper:
    return replace(PAPER, published={"accuracy": accuracy}, baselines=baselines)
