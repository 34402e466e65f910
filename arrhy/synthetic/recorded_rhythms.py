"""Real patients' timing, from annotations alone, as rhythms to drive synthetic ECG."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from arrhy.base.spans import inside
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.synthetic.rhythms import IN_FIBRILLATION, IN_FLUTTER, SHORTEST_S, Rhythm

_LONGEST_S, _BEATS_IN_A_BLOCK = 3.5, 9
#: Intervals that differ by less than this share are not those of fibrillation.
_REGULAR = 0.035
#: Among unaudited beats, one this early against both its neighbours is taken as ectopic.
_EARLY = 0.85


def recorded_rhythm(reference: Reference) -> Rhythm:
    """Its beats in marked rhythms, without the intervals that touch noise or an unknown beat."""
    marks, beats = reference.marks, reference.marks.beats()
    rr_s = np.diff(beats.sample, prepend=beats.sample[:1]) / reference.fs
    kinds = reference.beat_classes(beats, DE_CHAZAL).astype("U1")
    if not reference.has_beat_classes:
        is_early = rr_s < _EARLY * np.minimum(median_filter(rr_s, 9), np.roll(rr_s, -1))
        kinds = np.where(is_early, "S", "N")
    is_known = np.isin(kinds, list("NSVF")) & inside(beats.sample, marks.rhythm())
    is_known &= ~inside(beats.sample, marks.rhythm("(NOISE", "(J"))
    conducted = np.isin(kinds, ["N", "S"])
    fibrillating = conducted & inside(beats.sample, reference.atrial_fibrillation())
    is_regular = median_filter(np.abs(np.diff(rr_s, prepend=0)) / (rr_s + 1e-3), 15) < _REGULAR
    kinds[fibrillating] = IN_FIBRILLATION
    fluttering = conducted & inside(beats.sample, marks.rhythm("(AFL"))
    kinds[fluttering | (fibrillating & is_regular)] = IN_FLUTTER
    shorter_s = np.minimum(np.roll(rr_s, 1), np.roll(rr_s, -1))
    is_dropped = inside(beats.sample, marks.rhythm("(BII")) & (rr_s > 1.5 * shorter_s)
    # A block in which no beat is seen to be dropped may be of any degree.
    in_block = maximum_filter1d(is_dropped, _BEATS_IN_A_BLOCK)
    is_known &= in_block | ~inside(beats.sample, marks.rhythm("(BII"))
    kept = is_known & np.roll(is_known, 1) & (rr_s > SHORTEST_S) & (rr_s < _LONGEST_S)
    blocked_s, notes = is_dropped * rr_s / 2, np.where(in_block, "(BII", "(N")
    return Rhythm(rr_s[kept], kinds[kept], np.zeros(kept.sum()), blocked_s[kept], notes[kept])


def part_with_a_change(rhythm: Rhythm, beats: int, rng: np.random.Generator) -> Rhythm:
    """Some consecutive beats; more often than not, around a change in their kind."""
    changes = np.flatnonzero(rhythm.kinds[1:] != rhythm.kinds[:-1])
    is_about_change = len(changes) and rng.random() < 0.65
    centre = rng.choice(changes) if is_about_change else rng.integers(len(rhythm.kinds))
    start = int(np.clip(centre - rng.integers(beats), 0, max(len(rhythm.kinds) - beats, 0)))
    return rhythm.part(start, start + beats)
