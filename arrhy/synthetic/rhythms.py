"""Synthetic rhythms: the kinds that matter most and that few recorded patients have."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from arrhy.base.arrays import Array, Floats

#: An interval in seconds, and what ends it: N, S, V or F, or a beat conducted in atrial
#: fibrillation, f, or flutter, l.
Beat = tuple[float, str]
_SHORTEST_S = 0.28


@dataclass(frozen=True)
class Rhythm:
    rr_s: Floats
    kinds: Array
    #: The period of the atria in flutter.
    flutter_s: float


def synthesize_rhythm(
    rng: np.random.Generator, rr_s: float, beats: int, fibrillation: float = 0.25
) -> Rhythm:
    """Sinus rhythm about `rr_s`, alternating with one or two arrhythmias of this patient.

    `fibrillation` is the chance that atrial fibrillation or flutter is one of them.
    """
    generator = _RhythmGenerator(rng, rr_s)
    arrhythmias = [
        generator.singles,
        generator.pattern,
        generator.short_runs,
        generator.tachycardia,
        generator.pauses,
    ]
    own = [arrhythmias[i] for i in rng.choice(len(arrhythmias), 2, p=[0.2, 0.28, 0.25, 0.2, 0.07])]
    if rng.random() < fibrillation:
        own[0] = generator.fibrillation if rng.random() < 0.7 else generator.flutter
    sinus_share = rng.uniform(0.1, 1.5)
    made: list[Beat] = []
    while len(made) < beats:
        made += islice(generator.sinus(), int(rng.exponential(100 * sinus_share)) + 2)
        arrhythmia = own[rng.integers(2)]
        made += islice(arrhythmia(), int(np.exp(rng.uniform(np.log(25), np.log(0.6 * beats)))))
        made.append((generator.cycle() * rng.uniform(1, 1.4), "N"))
    intervals, kinds = zip(*made[:beats], strict=True)
    return Rhythm(np.maximum(intervals, _SHORTEST_S), np.array(kinds), generator.flutter_s)


class _RhythmGenerator:
    """One patient's arrhythmias. Each method yields beats, most of them without end."""

    def __init__(self, rng: np.random.Generator, rr_s: float) -> None:
        self.rng, self.rr_s, self.beat = rng, rr_s, 0
        self.breathing = rng.choice([0.01, 0.02, 0.04, 0.1]), rng.uniform(0.7, 1.7)
        self.drift = (
            rng.choice([0.03, 0.08, 0.25]),
            2 * np.pi / rng.uniform(100, 900),
            rng.uniform(0, 6),
        )
        self.jitter = rng.uniform(0.005, 0.025)
        self.focus = str(rng.choice(["S", "V"], p=[0.7, 0.3]))
        self.coupling, self.spread = rng.uniform(0.5, 0.9), rng.uniform(0.01, 0.08)
        self.pause, self.flutter_s = rng.uniform(1, 1.3), rng.uniform(0.18, 0.3)
        self.fusion = rng.choice([0, 0.1, 0.4]) * (self.focus == "V")

    def cycle(self) -> float:
        self.beat += 1
        (depth, pace), (reach, speed, phase) = self.breathing, self.drift
        change = depth * np.sin(pace * self.beat) + reach * np.sin(speed * self.beat + phase)
        return float(self.rr_s * np.exp(change + self.rng.normal(0, self.jitter)))

    def sinus(self) -> Iterator[Beat]:
        while True:
            yield self.cycle(), "N"

    def early(self, beats: int = 1) -> Iterator[Beat]:
        """`beats` early beats, and the sinus beat after them."""
        if self.rng.random() < self.fusion:  # so late that it meets the conducted beat
            yield self.cycle() * self.rng.uniform(0.93, 1), "F"
            yield self.cycle() * self.rng.uniform(1, 1.05), "N"
            return
        coupling = min(self.coupling * np.exp(self.rng.normal(0, self.spread)), 0.92)
        interval_s = min(self.cycle() * (coupling if beats == 1 else min(coupling, 0.75)), 1.0)
        for _ in range(beats):
            yield interval_s * np.exp(self.rng.normal(0, self.spread / 2)), self.focus
        yield self.cycle() * (2 - coupling if self.focus == "V" else self.pause), "N"

    def singles(self) -> Iterator[Beat]:
        gap = self.rng.uniform(1, 15)
        while True:
            yield from islice(self.sinus(), int(self.rng.exponential(gap)))
            yield from self.early(self.rng.choice([1, 2], p=[0.85, 0.15]))

    def pattern(self) -> Iterator[Beat]:
        between = self.rng.choice([0, 1, 2], p=[0.6, 0.3, 0.1])  # bigeminy, trigeminy, ...
        while True:
            yield from islice(self.sinus(), between)
            yield from self.early()

    def short_runs(self) -> Iterator[Beat]:
        gap, length = self.rng.choice([0.3, 3, 20]), self.rng.uniform(1, 8)
        while True:
            yield from islice(self.sinus(), int(self.rng.exponential(gap)))
            yield from self.early(1 + int(self.rng.exponential(length)))

    def tachycardia(self) -> Iterator[Beat]:
        interval_s = min(self.cycle() * self.rng.uniform(0.42, 0.7), self.rng.uniform(0.45, 0.7))
        # Ventricular runs are kept short. One that lasts for minutes is far more often atrial, and
        # the `vf` model answers for those that are not.
        for _ in count() if self.focus == "S" else range(self.rng.integers(4, 30)):
            interval_s *= np.exp(self.rng.normal(0, 0.002))
            yield interval_s * np.exp(self.rng.normal(0, 0.012)), self.focus

    def pauses(self) -> Iterator[Beat]:
        while True:
            yield from islice(self.sinus(), int(self.rng.exponential(8)) + 1)
            yield self.cycle() * self.rng.uniform(1.5, 2.2), "N"

    def fibrillation(self) -> Iterator[Beat]:
        mean_s, scatter = self.rr_s * self.rng.uniform(0.6, 1.05), self.rng.uniform(0.11, 0.28)
        ectopic = self.rng.choice([0, 0.03, 0.12])
        while True:
            yield mean_s * np.exp(self.rng.normal(0, scatter)), "f"
            if self.rng.random() < ectopic:
                yield mean_s * self.rng.uniform(0.6, 0.8), "V"

    def flutter(self) -> Iterator[Beat]:
        """Every second, third or fourth atrial wave gets through, some of them late."""
        blocks, late_s = self.rng.dirichlet([2, 2, 2]), 0.0
        while True:
            before_s, late_s = late_s, self.rng.exponential(0.025)
            yield self.flutter_s * self.rng.choice([2, 3, 4], p=blocks) + late_s - before_s, "l"
