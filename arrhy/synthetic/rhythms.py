"""Synthetic rhythms: the kinds that matter most and that few recorded patients have."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, cycle, islice
from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Array, Floats

#: The kinds of beat beyond N, S, V and F: conducted in atrial fibrillation or in flutter, an escape
#: beat with no P wave, and a paced one.
IN_FIBRILLATION, IN_FLUTTER, ESCAPE, PACED = "f", "l", "j", "/"
SHORTEST_S = 0.27
_SHORTEST_VENTRICULAR_S = 0.19


class Beat(NamedTuple):
    """An interval, and what ends it."""

    rr_s: float
    kind: str
    #: How much longer than usual its P wave takes to be conducted.
    delay_s: float = 0.0
    #: How long before this beat one was due whose P wave was blocked. Negative for an ectopic P.
    blocked_s: float = 0.0


@dataclass(frozen=True)
class Rhythm:
    """The fields of each Beat, as arrays."""

    rr_s: Floats
    kinds: Array
    delay_s: Floats
    blocked_s: Floats
    #: The period of the atria in flutter.
    flutter_s: float = 0.22

    def part(self, start: int, stop: int) -> "Rhythm":
        columns = (self.rr_s, self.kinds, self.delay_s, self.blocked_s)
        rr_s, kinds, delay_s, blocked_s = (column[start:stop] for column in columns)
        return Rhythm(rr_s, kinds, delay_s, blocked_s, self.flutter_s)


def synthesize_rhythm(
    rng: np.random.Generator,
    rr_s: float,
    beats: int,
    fibrillation: float = 0.25,
    fibrillation_rr_s: Floats | None = None,
    ventricular: float = 0.0,
) -> Rhythm:
    """Sinus rhythm about `rr_s`, alternating with one or two arrhythmias of this patient.

    `fibrillation` is the chance that atrial fibrillation or flutter is one of them, and
    `fibrillation_rr_s` are recorded intervals for it. `ventricular` is the chance of sustained VT.
    """
    heart = _Heart(rng, rr_s, fibrillation_rr_s)
    chances = {
        heart.singles: 0.17,
        heart.pattern: 0.17,
        heart.short_runs: 0.17,
        heart.tachycardia: 0.12,
        heart.pauses: 0.06,
        heart.block: 0.1,
        heart.sinus_arrhythmia: 0.09,
        heart.exertion: 0.1,
        heart.pacing: 0.02,
    }
    own = [list(chances)[i] for i in rng.choice(len(chances), 2, p=list(chances.values()))]
    if rng.random() < fibrillation:
        own[0] = heart.fibrillation if rng.random() < 0.75 else heart.flutter
        own[1] = own[rng.choice(2, p=[0.6, 0.4])]
    elif rng.random() < 0.5:
        own[1] = own[0]
    if rng.random() < ventricular:
        own[0] = heart.ventricular_tachycardia
    # Some patients are in their arrhythmia from the first beat to the last.
    lasts = rng.random() < 0.25 and own[0] not in (heart.tachycardia, heart.exertion)
    made: list[Beat] = list(islice(own[0](), beats if lasts else 0))
    sinus_beats = rng.uniform(0.05, 0.5) * beats
    # A recording may start at any moment of a rhythm.
    unseen = int(rng.integers(beats)) * (not lasts and rng.random() < 0.3)
    while len(made) < unseen + beats:
        made += islice(heart.sinus(), int(rng.exponential(sinus_beats)) + 2)
        arrhythmia = own[rng.integers(2)]
        length = int(np.exp(rng.uniform(np.log(18), np.log(max(0.8 * beats, 20)))))
        made += islice(arrhythmia(), beats if arrhythmia == heart.exertion else length)
        made.append(Beat(heart.cycle() * rng.uniform(1, 1.3 if made[-1].kind != "N" else 1), "N"))
    intervals, kinds, delay_s, blocked_s = map(np.array, zip(*made[unseen:][:beats], strict=True))
    shortest_s = np.where(kinds == "V", _SHORTEST_VENTRICULAR_S, SHORTEST_S)
    return Rhythm(np.maximum(intervals, shortest_s), kinds, delay_s, blocked_s, heart.flutter_s)


class _Heart:
    """One patient's rhythms. Each method yields beats, most of them without end."""

    def __init__(self, rng: np.random.Generator, rr_s: float, fibrillation: Floats | None) -> None:
        self.rng, self.rr_s, self.beat, self.recorded = rng, rr_s, 0, fibrillation
        self.breathing = rng.choice([0.01, 0.02, 0.04, 0.08]), rng.uniform(0.7, 1.7)
        self.drift = (
            rng.choice([0.03, 0.08, 0.2]),
            2 * np.pi / rng.uniform(60, 900),
            rng.uniform(0, 6),
        )
        self.jitter = rng.uniform(0.004, 0.022)
        self.focus = str(rng.choice(["S", "V"], p=[0.62, 0.38]))
        self.coupling, self.spread = rng.uniform(0.48, 0.91), rng.uniform(0.01, 0.09)
        self.pause, self.flutter_s = rng.uniform(1, 1.3), rng.uniform(0.18, 0.3)
        self.fusion = rng.choice([0, 0, 0.1, 0.3]) * (self.focus == "V")

    def cycle(self) -> float:
        self.beat += 1
        (depth, pace), (reach, speed, phase) = self.breathing, self.drift
        change = depth * math.sin(pace * self.beat) + reach * math.sin(speed * self.beat + phase)
        return self.rr_s * math.exp(change + self.rng.normal(0, self.jitter))

    def sinus(self) -> Iterator[Beat]:
        while True:
            yield Beat(self.cycle(), "N")

    def early(self, beats: int = 1) -> Iterator[Beat]:
        """`beats` early beats, and the sinus beat after them."""
        if self.rng.random() < self.fusion:  # so late that it meets the conducted beat
            yield Beat(self.cycle() * self.rng.uniform(0.93, 1), "F")
            yield Beat(self.cycle() * self.rng.uniform(1, 1.05), "N")
            return
        coupling = min(self.coupling * np.exp(self.rng.normal(0, self.spread)), 0.92)
        cycle_s = self.cycle()
        interval_s = min(cycle_s * (coupling if beats == 1 else min(coupling, 0.75)), 1.0)
        for _ in range(beats):
            yield Beat(interval_s * np.exp(self.rng.normal(0, self.spread / 2)), self.focus)
        if self.focus == "S":
            yield Beat(cycle_s * self.pause, "N")
        elif cycle_s - interval_s > 0.42 and self.rng.random() < 0.4:  # between two sinus beats
            yield Beat(cycle_s - interval_s + 0.04, "N", delay_s=0.04)
        else:  # the sinus node goes on undisturbed, and its next P wave is not conducted
            yield Beat(2 * cycle_s - interval_s, "N", blocked_s=cycle_s)

    def singles(self) -> Iterator[Beat]:
        gap = self.rng.uniform(1, 15)
        while True:
            yield from islice(self.sinus(), int(self.rng.exponential(gap)))
            yield from self.early(1 + (self.rng.random() < 0.15))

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
        interval_s = min(self.cycle() * self.rng.uniform(0.4, 0.7), self.rng.uniform(0.4, 0.65))
        # A run that lasts for minutes is far more often atrial.
        for _ in count() if self.focus == "S" else range(self.rng.integers(4, 40)):
            interval_s *= np.exp(self.rng.normal(0, 0.002))
            yield Beat(interval_s * np.exp(self.rng.normal(0, 0.012)), self.focus)

    def ventricular_tachycardia(self) -> Iterator[Beat]:
        interval_s = min(
            math.exp(self.rng.uniform(math.log(0.22), math.log(0.56))), 0.75 * self.rr_s
        )
        scatter = self.rng.choice([0.01, 0.02, 0.05, 0.1])
        while True:
            yield Beat(interval_s * math.exp(self.rng.normal(0, scatter)), "V")

    def pauses(self) -> Iterator[Beat]:
        """The sinus node fails, and the junction may step in; or an early P wave is blocked."""
        kind, gap = self.rng.choice(["N", ESCAPE, "blocked"]), self.rng.uniform(1, 10)
        while True:
            yield from islice(self.sinus(), int(self.rng.exponential(gap)) + 1)
            pause_s = self.cycle() * self.rng.uniform(1.4, 2.1)
            if kind == "blocked":
                yield Beat(pause_s, "N", blocked_s=self.rng.uniform(0.4, 0.55) - pause_s)
            else:
                yield Beat(pause_s, str(kind))

    def block(self) -> Iterator[Beat]:
        """Second-degree block: some P waves fail, with or without a growing delay before."""
        growth_s = self.rng.choice([0, 1, 1]) * self.rng.uniform(0.05, 0.2)
        first_s, usual = self.rng.uniform(0, 0.06), self.rng.integers(1, 7)
        before_s = 0.0
        while True:
            for place in range(max(1, usual + self.rng.choice([-1, 0, 0, 0, 0, 1, 3]))):
                delay_s, cycle_s = first_s + growth_s * (1 - 0.55**place), self.cycle()
                rr_s = cycle_s * (1 if place else 2) + delay_s - before_s
                yield Beat(rr_s, "N", delay_s, 0 if place else cycle_s + delay_s)
                before_s = delay_s

    def sinus_arrhythmia(self) -> Iterator[Beat]:
        """The rate climbs as the patient breathes in, and falls suddenly."""
        depth, breath_s, phase = self.rng.uniform(0.07, 0.22), self.rng.uniform(3, 9), 0.0
        while True:
            swing = math.sin(phase) + 0.35 * math.sin(2 * phase)
            rr_s = max(self.rr_s, 0.7) * math.exp(depth * swing + self.rng.normal(0, 0.025))
            phase += 2 * math.pi * rr_s / breath_s * self.rng.uniform(0.7, 1.3)
            yield Beat(rr_s, "N")

    def exertion(self) -> Iterator[Beat]:
        """The sinus rate rises over some seconds or a minute, stays, and comes down."""
        rise = math.log(self.rr_s / min(self.rng.uniform(0.35, 0.65), 0.8 * self.rr_s))
        up, stay, down = np.exp(self.rng.uniform(np.log([7, 3, 8]), np.log([90, 200, 150])))
        edges = np.cumsum([0, up, stay, down])
        for level in np.interp(np.arange(edges[-1]), edges, [0, 1, 1, 0]):
            rr_s = (1 - level) * math.log(self.cycle()) + level * (math.log(self.rr_s) - rise)
            yield Beat(math.exp(rr_s + self.rng.normal(0, 0.008)), "N", -0.02 * level)

    def pacing(self) -> Iterator[Beat]:
        interval_s = min(self.rr_s * 1.1, 1.0)
        while True:
            yield Beat(interval_s + self.rng.normal(0, 0.003), PACED)

    def fibrillation(self) -> Iterator[Beat]:
        mean_s = max(self.rr_s * self.rng.uniform(0.42, 1.05), self.rng.uniform(0.33, 0.45))
        # The faster it is, the nearer its intervals crowd to the refractory period.
        scatter = self.rng.uniform(0.1, 0.26) * min(1, mean_s / 0.55)
        ratios = np.exp(scatter * (self.rng.gamma(9, 1 / 3, 600) - 3))
        if self.recorded is not None:
            ratios = np.roll(self.recorded / np.median(self.recorded), self.rng.integers(10_000))
        ectopic = self.rng.choice([0, 0, 0.03, 0.12])
        for ratio in cycle(ratios.tolist()):
            yield Beat(mean_s * ratio, IN_FIBRILLATION)
            if self.rng.random() < ectopic:
                yield Beat(mean_s * self.rng.uniform(0.6, 0.85), "V")

    def flutter(self) -> Iterator[Beat]:
        """Every second, third or fourth atrial wave gets through, some of them late."""
        blocks, late_s = self.rng.dirichlet([1, 0.8, 1]), 0.0
        for waves in cycle(self.rng.choice([2, 3, 4], 600, p=blocks).tolist()):
            before_s, late_s = late_s, self.rng.exponential(0.02)
            yield Beat(self.flutter_s * waves + late_s - before_s, IN_FLUTTER)
