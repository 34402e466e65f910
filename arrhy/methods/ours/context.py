"""Our own method: each beat against the patient's dominant beat, and among its neighbours."""

import numpy as np

from arrhy.features.beats import BEAT_FAMILIES, DIASTOLE, RHYTHM_COLUMNS, beat_features
from arrhy.features.dominant import RATE_HZ, SHAPE_COLUMNS
from arrhy.features.wave_evidence import WAVE_EVIDENCE_COLUMNS
from arrhy.methods.method import Method
from arrhy.methods.ours._leads import FILTERING
from arrhy.methods.parts import FeatureSet, PartialLabels, Targets
from arrhy.models.ensemble import Ensemble, ExtraRuns
from arrhy.models.networks import context
from arrhy.records.labels.allowed import BEAT_OUTPUTS, allowed_beats
from arrhy.records.labels.symbols import DE_CHAZAL


def _learner() -> Ensemble:
    return Ensemble(
        context.network,
        context.prepare,
        BEAT_FAMILIES,
        reach=sum(context.DILATIONS),
        to_classes=context.to_classes,
        is_plain=context.is_plain,
        first_members=1,
        # N, S, V, F, Q, a beat in fibrillation, and a false detection
        weights=(1, 1.5, 1.5, 3, 1, 1, 1),
        oversampling=(0, 3, 2.5, 4, 0, 0, 1),
        extra_runs=ExtraRuns(
            15,
            most=10_000,
            share=0.5,
            synthetic=0.7,
            fibrillation=0.3,
            movement=0.4,
            wide_qrs=0.22,
            sick_sinus=0.05,
            like_sinus=0.05,
            strips=0.25,
        ),
        epochs=7,
        passes=2.2,
        length=40,
        batch_size=32,
    )


METHOD = Method(
    name="context",
    summary="Convolutional encoder of each beat against the patient's own, then of the beats around it",
    filtering=FILTERING,
    features=FeatureSet(
        beat_features,
        {
            "likeness": SHAPE_COLUMNS,
            "timing": RHYTHM_COLUMNS,
            "waves": WAVE_EVIDENCE_COLUMNS,
            "diastole": [f"{round(1000 * sample / RATE_HZ)}_ms" for sample in DIASTOLE],
        },
        reads_waves=True,
        stored_as=np.float16,
    ),
    targets=Targets(DE_CHAZAL, partial=PartialLabels(BEAT_OUTPUTS, allowed_beats)),
    learner=_learner,
    version=3,
)
