"""Choosing the channels to label, by their signals as well as by their names."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arrhy.base.errors import RecordError, abridge
from arrhy.holter.leads.quality import judge_leads, possibly_fast
from arrhy.holter.leads.rate_check import check_stated_rate
from arrhy.methods.loading.roles import AdaptedModel
from arrhy.models.networks.vf import NOISE
from arrhy.records.leads import choose_leads, ecg_channels, is_named_as_ecg, other_channels
from arrhy.records.long_gaps import Shortened
from arrhy.records.recording import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, Recording, check_rate
from arrhy.signal.pulses import is_pulse_train
from arrhy.signal.quality import dead_samples

#: A long recording is judged by this many stretches of this length, spread over it.
_STRETCHES, _STRETCH_S = 16, 16
#: The share of its windows that must show an ECG: in a channel that is named as ECG, in one that is
#: not named as anything, and in one that is named as something else.
_NAMED, _UNNAMED, _MISNAMED = 0.03, 0.15, 0.8
#: A lead is passed over for another if it is readable less than this share as often.
_AS_GOOD = 0.5
_CHECKED_FOR_RATE = 4


class Choice(NamedTuple):
    """The recording at the rate of the chosen channels, and those channels, the main lead first."""

    recording: Recording
    channels: tuple[int, ...]
    warnings: tuple[str, ...] = ()
    is_the_users: bool = False


class _Channel(NamedTuple):
    recording: Recording
    number: int
    readable: float
    #: Whether some of it may be VF or VT.
    may_be_ventricular: bool

    @property
    def name(self) -> str:
        return self.recording.leads[self.number]


def choose_channels(recording: Recording, quality: AdaptedModel) -> Choice:
    """The best one or two ECG channels; a refusal if there is none."""
    rates = [
        each
        for each in (recording, *recording.other_rates)
        if LOWEST_RATE_HZ <= each.fs <= HIGHEST_RATE_HZ
    ]
    if not rates:
        check_rate(recording.fs)
    by_name = choose_leads(recording.leads) if ecg_channels(recording.leads) else ()
    named = [i for each in rates for i, name in enumerate(each.leads) if is_named_as_ecg(name)]
    total = sum(len(each.leads) for each in rates)
    is_all = by_name and (total == 1 or total == len(named) == len(by_name))
    if is_all and not any(_holds_pulses(recording, channel) for channel in by_name):
        return Choice(recording, by_name)  # there is nothing else, and labelling judges these
    first = _judged(recording, by_name, quality) if recording in rates else []
    if first and all(c.readable > 0.9 and is_named_as_ecg(c.name) for c in first):
        return Choice(recording, by_name)
    judged = first + [
        channel
        for each in rates
        for rest in [
            [i for i in range(len(each.leads)) if each is not recording or i not in by_name]
        ]
        for channel in _judged(each, rest, quality)
    ]
    live = [c for c in judged if not other_channels([c.name]) and c.readable >= _least(c.name)]
    live = live or [channel for channel in judged if channel.readable >= _MISNAMED]
    if not live:
        if any(is_named_as_ecg(c.name) and not _holds_pulses(recording, c.number) for c in first):
            return Choice(recording, by_name)  # it may be readable between the stretches
        doubted = [c for c in judged if c.may_be_ventricular and not other_channels([c.name])]
        raise no_ecg(recording, may_be_ventricular=bool(doubted))
    best = max(channel.readable for channel in live)
    good = [channel for channel in live if channel.readable >= _AS_GOOD * best]
    main, *_ = _preferred(good)
    chosen = _preferred([channel for channel in good if channel.recording is main.recording])
    warnings = [
        f"Channel {c.name} is named as ECG, but is readable only {c.readable:.0%} of the time, so "
        f"{' and '.join(each.name for each in chosen)} took its place."
        for c in first
        if is_named_as_ecg(c.name) and c not in chosen and set(chosen) - set(first)
    ]
    if other_channels([main.name]):
        warnings.append(f"Channel {main.name} is not named as ECG, but only it looks like one.")
    return Choice(main.recording, tuple(channel.number for channel in chosen), tuple(warnings))


def shows_ecg(choice: Choice, quality: AdaptedModel) -> bool:
    """`choose_channels` leaves this to labelling where there is nothing to choose from."""
    judged = _judged(choice.recording, choice.channels, quality, may_be_vf=True)
    return any(channel.readable >= _NAMED for channel in judged)


def no_ecg(
    recording: Recording, asked_for: Sequence[str] = (), may_be_ventricular: bool = False
) -> RecordError:
    """At a rate that is far off, an ECG is unreadable too; then that is raised in its place."""
    for channel in range(len(recording.leads))[:_CHECKED_FOR_RATE]:
        check_stated_rate(recording, channel, is_unreadable=True)
    danger = ", but a ventricular rhythm (VF or VT) is possible" if may_be_ventricular else ""
    if asked_for:
        return RecordError(
            f"no heartbeats were found in readable signal of {' and '.join(asked_for)} "
            f"at {recording.fs:g} Hz{danger}"
        )
    every = (name for each in (recording, *recording.other_rates) for name in each.leads)
    names = list(dict.fromkeys(every))
    return RecordError(
        f"no ECG channel among {abridge(names, 40) or 'its signals'}: no heartbeats were found in "
        f"readable signal at {recording.fs:g} Hz{danger}; if one is an ECG, name it with --lead"
    )


def _holds_pulses(recording: Recording, channel: int) -> bool:
    """Throughout: a Holter's tape may begin with minutes of calibration."""
    recording = Shortened(recording, kept_s=1).recording
    starts, length = _stretches(recording)
    return all(is_pulse_train(recording.samples(at, at + length, [channel])[:, 0]) for at in starts)


def _stretches(recording: Recording) -> tuple[list[int], int]:
    """Their starts, and their length."""
    length = round(_STRETCH_S * recording.fs)
    if recording.n_samples <= _STRETCHES * length:
        return [0], recording.n_samples
    return np.linspace(0, recording.n_samples - length, _STRETCHES).astype(int).tolist(), length


def _least(name: str) -> float:
    return _NAMED if is_named_as_ecg(name) else _UNNAMED


def _preferred(channels: Sequence[_Channel]) -> list[_Channel]:
    """One or two: by their names where those say ECG, and otherwise the most readable."""
    ranked = sorted(channels, key=lambda c: (-round(2 * c.readable), c.number))
    names = [channel.name for channel in ranked]
    return [ranked[i] for i in choose_leads(names)] if ecg_channels(names) else ranked[:2]


def _judged(
    recording: Recording, channels: Sequence[int], model: AdaptedModel, may_be_vf: bool = False
) -> list[_Channel]:
    shortened = Shortened(recording, kept_s=1).recording
    starts, length = _stretches(shortened)
    shares, is_fast = np.zeros(len(channels)), np.zeros(len(channels), bool)
    for start in starts if channels else ():
        signal = shortened.samples(start, start + length, channels)
        alive = np.where(dead_samples(signal, recording.fs), np.float32(np.nan), signal)
        for place, lead in enumerate(alive.T):
            if is_pulse_train(signal[:, place]):
                continue
            judged = judge_leads(
                model, model.method.filtering.apply(lead[:, None], recording.fs), 1
            )
            is_ecg = ~judged.rejected[:, 0] & (judged.by_lead[:, 0, NOISE] < 0.3)
            if not may_be_vf and not is_named_as_ecg(recording.leads[channels[place]]):
                is_ecg &= judged.by_lead[:, 0, 0] > 0.5  # any wobble might pass for VF
            shares[place] += is_ecg.mean() / len(starts)
            is_fast[place] |= len(possibly_fast(judged.joint, recording.fs, len(lead))) > 0
    columns = zip(channels, shares.tolist(), is_fast.tolist(), strict=True)
    return [_Channel(recording, *each) for each in columns]
