"""Our own method: each beat against the patient's dominant beat, and among its neighbours."""

from arrhy.base.arrays import Array, Ints
from arrhy.features.beats import BEAT_FAMILIES, DIASTOLE, RHYTHM_COLUMNS, beat_features
from arrhy.features.dominant import RATE_HZ, SHAPE_COLUMNS
from arrhy.methods._leads import filter_leads
from arrhy.methods.method import Method
from arrhy.models.networks import context
from arrhy.records.labels.allowed import allowed_beats
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.signal.matching import match_beats
from arrhy.training.augmentation.beats import augment_beats
from arrhy.training.ensemble_learner import EnsembleLearner, ExtraRuns


def _allowed(reference: Reference, detections: Ints) -> Array:
    partner = match_beats(reference.marks.beats().sample, detections, reference.fs)
    return allowed_beats(reference, detections, partner)


def _learner() -> EnsembleLearner:
    return EnsembleLearner(
        context.network,
        context.prepare,
        BEAT_FAMILIES,
        reach=sum(context.DILATIONS),
        to_classes=context.to_classes,
        is_plain=context.is_plain,
        # N, S, V, F, Q, a beat in fibrillation, and a false detection
        weights=(1, 1.5, 1.5, 3, 1, 1, 1),
        oversampling=(0, 2, 2, 4, 0, 0, 1),
        augmentation=augment_beats,
        extra_runs=ExtraRuns(12, most=5000, share=0.5, synthetic=0.7, fibrillation=0.3),
        epochs=6,
        passes=3,
        length=40,
        batch_size=32,
    )


METHOD = Method(
    name="context",
    summary="Convolutional encoder of each beat against the patient's own, then of the beats around it",
    features=beat_features,
    feature_names={
        "likeness": SHAPE_COLUMNS,
        "timing": RHYTHM_COLUMNS,
        "diastole": [f"{round(1000 * sample / RATE_HZ)}_ms" for sample in DIASTOLE],
    },
    class_map=DE_CHAZAL,
    allowed_outputs=_allowed,
    rate_hz=RATE_HZ,
    filter=filter_leads,
    zeroes_gaps=True,
    n_leads=2,
    reads_neighbours=True,
    learner=_learner,
    version=2,
)
