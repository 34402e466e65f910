"""Our detector of atrial fibrillation: the intervals and the P waves around each window."""

from arrhy.features.atrial import IRREGULARITY_COLUMNS, P_WAVE_COLUMNS
from arrhy.features.atrial_windows import ATRIAL_FAMILIES, NEIGHBOURS, atrial_features
from arrhy.features.dominant import RATE_HZ
from arrhy.methods._leads import filter_leads
from arrhy.methods.method import Method
from arrhy.models.networks import af
from arrhy.records.labels.allowed import allowed_atrial
from arrhy.records.labels.windows import ATRIAL, label_atrial
from arrhy.training.augmentation.atrial import augment_atrial
from arrhy.training.ensemble_learner import EnsembleLearner, ExtraRuns


def _learner() -> EnsembleLearner:
    return EnsembleLearner(
        af.network,
        af.prepare,
        ATRIAL_FAMILIES,
        reach=sum(af.DILATIONS),
        weights=(1, 1),
        oversampling=(0, 1),
        augmentation=augment_atrial,
        extra_runs=ExtraRuns(40, most=4000, share=0.5, synthetic=0.6, fibrillation=0.55),
        epochs=6,
        passes=6,
        length=16,
        batch_size=64,
    )


METHOD = Method(
    name="af",
    summary="Atrial fibrillation: convolutions over the intervals and P waves around each window",
    features=atrial_features,
    feature_names={
        "irregularity": IRREGULARITY_COLUMNS,
        "p_wave": P_WAVE_COLUMNS,
        **{family: [f"beat_{n:+}" for n in NEIGHBOURS] for family in ("intervals", "ordinary")},
    },
    class_map=ATRIAL,
    label_windows=label_atrial,
    allowed_outputs=allowed_atrial,
    rate_hz=RATE_HZ,
    filter=filter_leads,
    zeroes_gaps=True,
    n_leads=2,
    reads_neighbours=True,
    learner=_learner,
    version=2,
)
