"""Synthetic rhythms: the kinds that matter most and that few recorded patients have."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, cycle, islice
from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Array, Floats, Mask

#: The kinds of beat beyond N, S, V and F: conducted in atrial fibrillation or in flutter, an escape
#: beat with no P wave, a paced one, and an early one that has no P wave before it.
IN_FIBRILLATION, IN_FLUTTER, ESCAPE, PACED, JUNCTIONAL = "f", "l", "j", "/", "J"
#: A beat of an ectopic atrial rhythm, and a wide escape beat.
LOW_ATRIAL, WIDE_ESCAPE = "e", "E"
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
    #: The WFDB note of its rhythm, where the kinds of the beats do not tell it.
    note: str = "(N"


@dataclass(frozen=True)
class Rhythm:
    """The fields of each Beat, as arrays."""

    rr_s: Floats
    kinds: Array
    delay_s: Floats
    blocked_s: Floats
    notes: Array
    #: The period of the atria in flutter.
    flutter_s: float = 0.22

    def pace_s(self) -> Floats:
        """The mean of the last few intervals, at each beat."""
        return np.convolve(np.pad(self.rr_s, (7, 0), "edge"), np.ones(8) / 8, "valid")

    def is_in(self, kind: str) -> Mask:
        """A ventricular beat does not interrupt what the atria are doing."""
        atrial = np.maximum.accumulate(np.where(self.kinds == "V", 0, np.arange(len(self.kinds))))
        return np.asarray(self.kinds[atrial] == kind)

    def part(self, start: int, stop: int) -> "Rhythm":
        columns = (self.rr_s, self.kinds, self.delay_s, self.blocked_s, self.notes)
        rr_s, kinds, delay_s, blocked_s, notes = (column[start:stop] for column in columns)
        return Rhythm(rr_s, kinds, delay_s, blocked_s, notes, self.flutter_s)


def synthesize_rhythm(
    rng: np.random.Generator,
    rr_s: float,
    beats: int,
    fibrillation: float = 0.25,
    *,
    fibrillation_rr_s: Floats | None = None,
    ventricular: float = 0.0,
    two_to_one: float = 0.0,
    sick_sinus: float = 0.0,
    like_sinus: float = 0.0,
    is_subtle: bool = False,
) -> Rhythm:
    """Sinus rhythm about `rr_s`, alternating with one or two arrhythmias of this patient.

    `fibrillation` is the chance that atrial fibrillation or flutter is one of them, and
    `fibrillation_rr_s` are recorded intervals for it. `ventricular` is the chance of sustained VT,
    `two_to_one` that of a steady 2:1 block, and `sick_sinus` that of slow atrial runs between pauses.
    A sinus rhythm as slow as that block has half its chance, so that the rate alone cannot tell them.
    `like_sinus` is the chance of a rhythm that only its P waves, or their absence, tell from sinus.
    With `is_subtle`, atrial bigeminy and second-degree block also take forms that are hard to see.
    """
    heart = _Heart(rng, rr_s, fibrillation_rr_s, is_subtle)
    chances = {  # against each other
        heart.singles: 0.13,
        heart.pattern: 0.12,
        heart.short_runs: 0.12,
        heart.frequent_atrial_ectopy: 0.06,
        heart.tachycardia: 0.11,
        heart.reentrant_tachycardia: 0.07,
        heart.pauses: 0.05,
        heart.block: 0.08,
        heart.complete_block: 0.035,
        heart.junctional: 0.035,
        heart.slow_sinus: 0.03,
        heart.idioventricular: 0.02,
        heart.sinus_arrhythmia: 0.1,
        heart.exertion: 0.16,
        heart.fast_sinus: 0.04,
        heart.pacing: 0.06,
    }
    shares = np.array(list(chances.values())) / sum(chances.values())
    own = [list(chances)[i] for i in rng.choice(len(chances), 2, p=shares)]
    if rng.random() < fibrillation:
        own[0] = heart.fibrillation if rng.random() < 0.68 else heart.flutter
        own[1] = own[rng.choice(2, p=[0.6, 0.4])]
    elif rng.random() < 0.5:
        own[1] = own[0]
    if rng.random() < ventricular:
        own[0] = heart.ventricular_tachycardia
    if two_to_one and rng.random() < two_to_one:
        own[0] = heart.two_to_one_block
    elif two_to_one and rng.random() < two_to_one / 2:
        own[0] = heart.slow_sinus
    if rng.random() < like_sinus:
        alike = {
            heart.junctional: 0.33,
            heart.ectopic_atrial: 0.17,
            heart.complete_block: 0.22,
            heart.block: 0.14,
            heart.sinus_arrhythmia: 0.14,
        }
        own = [list(alike)[rng.choice(len(alike), p=list(alike.values()))]] * 2
    if sick_sinus and rng.random() < sick_sinus:
        own = [heart.sick_sinus] * 2
    # Some patients are in their arrhythmia from the first beat to the last.
    if own[0] == heart.fast_sinus:
        lasts = True
    else:
        is_an_event = own[0] in (heart.tachycardia, heart.exertion, heart.idioventricular)
        is_a_state = own[0] in (
            heart.pacing,
            heart.complete_block,
            heart.junctional,
            heart.ectopic_atrial,
            heart.two_to_one_block,
            heart.slow_sinus,
            heart.flutter,
            heart.sick_sinus,
        )
        lasts = rng.random() < (0.5 if is_a_state else 0.25) and not is_an_event
    own[1] = own[0] if own[1] == heart.fast_sinus else own[1]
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
    intervals, kinds, delay_s, blocked_s, notes = map(
        np.array, zip(*made[unseen:][:beats], strict=True)
    )
    shortest_s = np.where(kinds == "V", _SHORTEST_VENTRICULAR_S, SHORTEST_S)
    return Rhythm(
        np.maximum(intervals, shortest_s), kinds, delay_s, blocked_s, notes, heart.flutter_s
    )


class _Heart:
    """One patient's rhythms. Each method yields beats, most of them without end."""

    def __init__(
        self, rng: np.random.Generator, rr_s: float, fibrillation: Floats | None, is_subtle: bool
    ) -> None:
        self.is_subtle = is_subtle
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
        self.paces_ventricles = rng.random() < 0.78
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
        interval_s = min(cycle_s * (coupling if beats == 1 else min(coupling, 0.82)), 1.1)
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
        if self.is_subtle and between == 0 and self.focus == "S" and self.rng.random() < 0.35:
            # From near the sinus node: hardly early, so that only the alternation shows them.
            self.coupling, self.pause = self.rng.uniform([0.8, 1], [0.9, 1.08])
            self.spread = 0.015
        while True:
            yield from islice(self.sinus(), between)
            yield from self.early()

    def short_runs(self) -> Iterator[Beat]:
        gap, length = self.rng.choice([0.3, 3, 20]), self.rng.uniform(1, 8)
        while True:
            yield from islice(self.sinus(), int(self.rng.exponential(gap)))
            yield from self.early(1 + int(self.rng.exponential(length)))

    def frequent_atrial_ectopy(self) -> Iterator[Beat]:
        """As uneven as fibrillation, but every beat has its P wave."""
        share, was_early = self.rng.uniform(0.2, 0.6), False
        while True:
            if is_early := self.rng.random() < share:
                yield Beat(self.cycle() * self.rng.uniform(0.52, 0.87), "S")
            else:
                yield Beat(self.cycle() * self.rng.uniform(1, 1.3 if was_early else 1), "N")
            was_early = is_early

    def reentrant_tachycardia(self) -> Iterator[Beat]:
        interval_s = self.rng.uniform(0.28, min(0.46, 0.75 * self.rr_s))
        while True:
            interval_s *= np.exp(self.rng.normal(0, 0.001))
            yield Beat(interval_s * np.exp(self.rng.normal(0, 0.007)), JUNCTIONAL)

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
            is_arrest = kind != "blocked" and self.rng.random() < 0.3
            pause_s = (
                self.rng.uniform(2.5, 7) if is_arrest else self.cycle() * self.rng.uniform(1.4, 2.1)
            )
            if kind == "blocked":
                yield Beat(pause_s, "N", blocked_s=self.rng.uniform(0.4, 0.55) - pause_s)
            else:
                yield Beat(pause_s, str(kind))

    def sick_sinus(self) -> Iterator[Beat]:
        """The sinus node is so slow that an atrial focus takes over, at an ordinary rate, for a few
        beats at a time. The node is slower still to recover from each run."""
        sinus_s, focus_s = self.rng.uniform(1.2, 2.1), self.rng.uniform(0.55, 0.9)
        gap, length = self.rng.choice([0.3, 1, 4]), self.rng.uniform(1.5, 7)
        recovery = self.rng.uniform(0.05, 0.5)
        while True:
            for _ in range(1 + int(self.rng.exponential(length))):
                yield Beat(focus_s * math.exp(self.rng.normal(0, self.spread / 2)), "S")
            yield Beat(sinus_s * (1 + self.rng.exponential(recovery)), "N")
            for _ in range(int(self.rng.exponential(gap))):
                yield Beat(sinus_s * math.exp(self.rng.normal(0, 0.06)), "N")

    def block(self) -> Iterator[Beat]:
        """Second-degree block: some P waves fail, with or without a growing delay before."""
        growth_s = self.rng.choice([0, 1, 1, 1]) * self.rng.uniform(0.05, 0.22)
        first_s, usual = self.rng.uniform(0, 0.35) ** 2, self.rng.choice([1, 1, 1, 2, 2, 3, 4, 5])
        changes = [0] if self.rng.random() < 0.5 else [-1, 0, 0, 0, 0, 1, 2]
        approach = 0.55
        if self.is_subtle and growth_s and self.rng.random() < 0.25:
            # Long cycles, whose P waves end on the T wave.
            usual, growth_s, approach = self.rng.integers(4, 12), self.rng.uniform(0.15, 0.35), 0.7
        before_s, pace = 0.0, min(1, self.rng.uniform(0.7, 1.05) / self.rr_s)
        while True:
            for place in range(max(1, usual + self.rng.choice(changes))):
                delay_s, cycle_s = first_s + growth_s * (1 - approach**place), pace * self.cycle()
                rr_s = cycle_s * (1 if place else 2) + delay_s - before_s
                yield Beat(rr_s, "N", delay_s, 0 if place else cycle_s + delay_s, "(BII")
                before_s = delay_s

    def two_to_one_block(self) -> Iterator[Beat]:
        """As even as a slow sinus rhythm, so that only the P wave between the beats tells it. Now and
        then two are blocked."""
        pace, delay_s = self.rng.uniform(0.52, 1.05) / self.rr_s, self.rng.uniform(0, 0.35) ** 2
        high_grade = self.rng.choice([0, 0, 0, 0.3, 1])
        while True:
            cycle_s, waves = pace * self.cycle(), 2 + (self.rng.random() < high_grade)
            yield Beat(waves * cycle_s, "N", delay_s, cycle_s + delay_s, "(BII")

    def slow_sinus(self) -> Iterator[Beat]:
        pace = self.rng.uniform(1.25, 2.3) / self.rr_s
        while True:
            yield Beat(pace * self.cycle(), "N")

    def complete_block(self) -> Iterator[Beat]:
        """The P waves keep a pace of their own, and no beat follows from them."""
        kind = WIDE_ESCAPE if self.rng.random() < 0.35 else ESCAPE
        return self._steady(self.rng.uniform(1.05, 2.4), kind, "(B3")

    def junctional(self) -> Iterator[Beat]:
        """An escape, or an accelerated rhythm that overtakes the sinus node."""
        interval_s = np.clip(self.rr_s * self.rng.uniform(0.8, 1.7), 0.62, 1.8)
        return self._steady(interval_s, ESCAPE, "(NOD", self.rng.choice([0.006, 0.012, 0.025]))

    def ectopic_atrial(self) -> Iterator[Beat]:
        pace = max(self.rng.uniform(0.85, 1.2), 0.62 / self.rr_s)
        while True:
            yield Beat(pace * self.cycle(), LOW_ATRIAL, note="(OTHER")

    def idioventricular(self) -> Iterator[Beat]:
        interval_s = max(self.rr_s * self.rng.uniform(0.85, 1.4), 0.63)
        return islice(self._steady(interval_s, "V", "(IVR"), int(self.rng.integers(4, 30)))

    def _steady(
        self, interval_s: float, kind: str, note: str, scatter: float = 0.012
    ) -> Iterator[Beat]:
        while True:
            yield Beat(interval_s * math.exp(self.rng.normal(0, scatter)), kind, note=note)

    def sinus_arrhythmia(self) -> Iterator[Beat]:
        """The rate climbs as the patient breathes in, and falls suddenly."""
        depth, breath_s, phase = self.rng.uniform(0.07, 0.32), self.rng.uniform(3, 12), 0.0
        while True:
            swing = math.sin(phase) + 0.35 * math.sin(2 * phase)
            rr_s = max(self.rr_s, 0.65) * math.exp(depth * swing + self.rng.normal(0, 0.025))
            phase += 2 * math.pi * rr_s / breath_s * self.rng.uniform(0.7, 1.3)
            yield Beat(rr_s, "N")

    def exertion(self) -> Iterator[Beat]:
        """The sinus rate rises over some seconds or a minute, stays, changes by a stage as in an
        exercise test, stays again, and comes down."""
        rise = math.log(self.rr_s / min(self.rng.uniform(0.31, 0.6), 0.8 * self.rr_s))
        beats = np.exp(self.rng.uniform(np.log([7, 15, 7, 3, 8]), np.log([100, 200, 60, 200, 200])))
        first, second = self.rng.permutation([1, self.rng.uniform(0.6, 1)])
        edges = np.cumsum([0, *beats])
        for level in np.interp(np.arange(edges[-1]), edges, [0, first, first, second, second, 0]):
            rr_s = (1 - level) * math.log(self.cycle()) + level * (math.log(self.rr_s) - rise)
            yield Beat(math.exp(rr_s + self.rng.normal(0, 0.008)), "N", -0.02 * level)

    def fast_sinus(self) -> Iterator[Beat]:
        pace = self.rng.uniform(0.35, 0.55) / self.rr_s
        while True:
            yield Beat(pace * self.rr_s * (self.cycle() / self.rr_s) ** 0.4, "N", -0.015)

    def pacing(self) -> Iterator[Beat]:
        """Of the ventricles, or of the atria alone; at a set rate, or following the P waves."""
        kind = PACED if self.paces_ventricles else "N"
        if kind == PACED and self.rng.random() < 0.25:
            return (Beat(self.cycle(), kind, note="(P") for _ in count())
        return self._steady(min(self.rr_s * 1.1, 1.1), kind, "(P", scatter=0.003)

    def fibrillation(self) -> Iterator[Beat]:
        mean_s = max(self.rr_s * self.rng.uniform(0.42, 1.05), self.rng.uniform(0.33, 0.45))
        if self.rng.random() < 0.15:  # slowed by drugs, or by a sick AV node
            mean_s = self.rng.uniform(0.95, 1.8)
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
        is_fixed, late_s = self.rng.random() < 0.45, 0.0
        blocks = (
            np.eye(3)[self.rng.choice([0, 0, 1, 2, 2])]
            if is_fixed
            else self.rng.dirichlet([1, 0.8, 1])
        )
        for waves in cycle(self.rng.choice([2, 3, 4], 600, p=blocks).tolist()):
            before_s, late_s = late_s, self.rng.exponential(0.004 if is_fixed else 0.02)
            yield Beat(self.flutter_s * waves + late_s - before_s, IN_FLUTTER)
