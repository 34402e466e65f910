"""The rhythms of strips as a patch gives them: 30 s of one lead at 200 Hz.

Real strips are cut from mitdb, a few for each rhythm of a patient. It holds hardly any block or
junctional rhythm, so synthetic strips are also made from the waves of ludb's patients. Those come
from the generator that trained the models, and so they flatter.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly
from unseen import Unseen, parser_with_side, unseen

from arrhy.base.arrays import Floats, Ints
from arrhy.base.spans import intersect, merge, overlap
from arrhy.holter.findings.tables import spans_in
from arrhy.records.formats.arrays import from_array
from arrhy.records.labels.conventions import Conventions
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.rhythms import reference_rhythms
from arrhy.records.leads import choose_leads
from arrhy.signal.resampling import resample
from arrhy.synthetic import patient_waves
from arrhy.synthetic.distortion import distort
from arrhy.synthetic.noise import noise_bank
from arrhy.synthetic.retiming import synthesize_ecg
from arrhy.synthetic.rhythms import synthesize_rhythm
from arrhy.training.augmentation.material import waves_of_patient

RATE_HZ, STRIP_S, STRIPS_A_RHYTHM, STRIPS_A_PATIENT = 200, 30, 4, 6
GRAVE = ("AF", "flutter", "AVB2", "AVB3", "VT")
NOISE = noise_bank([], [], np.random.default_rng(0), least=200)
#: A lead, its rate, and the spans of each rhythm.
Strip = tuple[Floats, int, dict[str, Ints]]


def real(record: Unseen, rng: np.random.Generator) -> Iterator[Strip]:
    recording, truths = record.recording, reference_rhythms(record.reference)
    length = round(STRIP_S * recording.fs)
    starts = np.arange(0, recording.n_samples - length, length)
    strips = np.column_stack([starts, starts + length])
    chosen = {
        number
        for spans in truths.values()
        for number in rng.permutation(np.flatnonzero(overlap(strips, spans)))[:STRIPS_A_RHYTHM]
    }
    for start, stop in strips[sorted(chosen)]:
        lead = recording.samples(start, stop, choose_leads(recording.leads)[:1])
        yield lead, round(recording.fs), {kind: own - start for kind, own in truths.items()}


def synthetic(record: Unseen, rng: np.random.Generator) -> Iterator[Strip]:
    recording, fs = record.recording, patient_waves.RATE_HZ
    signal, ratio = resample(recording.signal[:, choose_leads(recording.leads)], recording.fs, fs)
    waves = waves_of_patient(signal, record.reference.scaled(ratio))
    for _ in range(STRIPS_A_PATIENT if waves and waves.has_p_waves else 0):
        rhythm = synthesize_rhythm(
            rng, rng.uniform(0.65, 1.05), 120, two_to_one=0.1, like_sinus=0.4
        )
        signal, marks = synthesize_ecg(waves, [], rhythm, rng)
        reference = Reference(marks, fs, Conventions(), np.array([[0, len(signal)]]), True, True)
        lead = distort(signal[: STRIP_S * fs, :1], NOISE, rng, bursts=0.1)
        yield lead, fs, reference_rhythms(reference)


def score(source: Path, side: str, database: str, strips: Callable[..., Iterator[Strip]]) -> None:
    seconds: dict[str, Floats] = {}  # for each rhythm: right, true, called, and called sinus
    count, rng = 0, np.random.default_rng(2027)
    for record in unseen(source, side, [database]):
        for lead, fs, truths in strips(record, rng):
            found = record.labels(from_array(resample_poly(lead, RATE_HZ, fs), RATE_HZ))
            whole = np.array([[0, len(lead)]])
            truths = {k: intersect(own, whole) for k, own in truths.items() if k != "unreadable"}
            named, count = merge(np.vstack(list(truths.values()))), count + 1
            for kind, true in truths.items():
                called, sinus = (
                    true[:0] if isinstance(found, str) else spans_in(found.rhythms, fs, name)
                    for name in (kind, "sinus")
                )
                pairs = (true, called), (true, true), (named, called), (true, sinus)
                row = np.array([overlap(*pair).sum() / fs for pair in pairs])
                seconds[kind] = seconds.get(kind, 0) + row
    f1 = {kind: 200 * own[0] / (own[1] + own[2]) for kind, own in seconds.items() if own[1]}
    grave = sum(seconds[kind] for kind in GRAVE)
    print(f"{count} {strips.__name__} strips: mean F1 by time {np.mean(list(f1.values())):.1f}")
    print("  " + ", ".join(f"{kind} {value:.1f}" for kind, value in f1.items()))
    print(f"  of the time in {', '.join(GRAVE)}, {grave[3] / grave[1]:.1%} is called sinus")


if __name__ == "__main__":
    options = parser_with_side(__doc__).parse_args()
    score(options.source, options.side, "mitdb", real)
    score(options.source, options.side, "ludb", synthetic)
