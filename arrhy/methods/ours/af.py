"""Our judge of the rhythm, atrial fibrillation first: the intervals and waves around each window."""

import numpy as np

from arrhy.features.atrial import IRREGULARITY_COLUMNS, P_WAVE_COLUMNS
from arrhy.features.atrial_windows import (
    ATRIAL_FAMILIES,
    NEIGHBOURS,
    WAVE_FAMILIES,
    atrial_features,
)
from arrhy.features.timing import PACE_COLUMNS
from arrhy.features.wave_evidence import CONDUCTION_COLUMNS, WAVE_EVIDENCE_COLUMNS
from arrhy.methods.method import Method
from arrhy.methods.ours._leads import FILTERING
from arrhy.methods.parts import FeatureSet, PartialLabels, Targets
from arrhy.models.ensemble import Ensemble, ExtraRuns
from arrhy.models.networks import af
from arrhy.records.labels.allowed import RHYTHM_OUTPUTS, allowed_rhythms
from arrhy.records.labels.windows import ATRIAL, label_atrial


def _learner() -> Ensemble:
    return Ensemble(
        af.network,
        af.prepare,
        (*ATRIAL_FAMILIES, *WAVE_FAMILIES),
        reach=sum(af.DILATIONS),
        to_classes=af.to_classes,
        is_plain=af.is_plain,
        first_members=1,
        balance=0.5,
        # sinus, AF, flutter, SVT, second- and third-degree block, paced, and any other
        weights=(1, 1, 1, 1.2, 1.3, 1.5, 1, 1.5),
        oversampling=(0, 1, 3, 2, 2, 1, 1, 1),
        extra_runs=ExtraRuns(
            70,
            most=11_000,
            share=0.55,
            synthetic=0.78,
            fibrillation=0.42,
            two_to_one=0.14,
            sick_sinus=0.03,
            like_sinus=0.27,
            is_subtle=True,
            strips=0.65,
            movement=0.25,
        ),
        epochs=8,
        passes=4,
        length=20,
        batch_size=48,
    )


METHOD = Method(
    name="af",
    summary="AF, flutter, block, pacing or sinus rhythm: convolutions over the intervals and waves",
    filtering=FILTERING,
    features=FeatureSet(
        atrial_features,
        {
            "irregularity": IRREGULARITY_COLUMNS,
            "p_wave": P_WAVE_COLUMNS,
            "waves": WAVE_EVIDENCE_COLUMNS,
            "pace": PACE_COLUMNS,
            "conduction": CONDUCTION_COLUMNS,
            **{family: [f"beat_{n:+}" for n in NEIGHBOURS] for family in ("intervals", "ordinary")},
        },
        reads_waves=True,
        stored_as=np.float16,
    ),
    targets=Targets(
        ATRIAL, of_windows=label_atrial, partial=PartialLabels(RHYTHM_OUTPUTS, allowed_rhythms)
    ),
    learner=_learner,
    version=3,
)
