"""Files whose channels differ in rate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.records.leads import choose_leads, ecg_channels, is_named_as_ecg
from arrhy.records.recording import LOWEST_RATE_HZ, Recording


def main_recording(by_rate: Sequence[Recording], leads: Sequence[str]) -> Recording:
    """The channels at the rate of the first lead asked for, or of the likeliest ECG by its name.

    Other ECG leads are brought to that rate. The rest go along, in case the names mislead.
    """
    main, fast = by_rate[0], [each for each in by_rate if each.fs >= LOWEST_RATE_HZ]
    if len(by_rate) == 1:
        return main
    owners = [each for each in (by_rate if leads else fast or by_rate) for _ in each.leads]
    names = [name for each in (by_rate if leads else fast or by_rate) for name in each.leads]
    asked = choose_leads(names, leads) if leads or ecg_channels(names) else (0,)
    main, wanted = owners[asked[0]], {names[place] for place in asked if leads}
    guests = [
        (each, channel)
        for each in fast
        for channel, name in enumerate(each.leads)
        if each is not main and (is_named_as_ecg(name) or name in wanted)
    ]
    others = tuple(each for each in by_rate if each is not main)
    return replace(_with_guests(main, guests) if guests else main, other_rates=others)


def _with_guests(main: Recording, guests: Sequence[tuple[Recording, int]]) -> Recording:
    def column(start: int, stop: int, channel: int) -> Floats:
        if channel < len(main.leads):
            return main.samples(start, stop, [channel])[:, 0]
        guest, own = guests[channel - len(main.leads)]
        return _interpolated(guest, own, np.arange(start, stop) * guest.fs / main.fs)

    def load(start: int, stop: int, channels: Sequence[int]) -> Floats:
        return np.column_stack([column(start, stop, channel) for channel in channels])

    names = (*main.leads, *(guest.leads[own] for guest, own in guests))
    known = (
        len(main.leads) + n for n, (guest, own) in enumerate(guests) if own in guest.calibrated
    )
    return replace(main, leads=names, loader=load, calibrated=main.calibrated | set(known))


def _interpolated(recording: Recording, channel: int, places: Floats) -> Floats:
    """By Catmull-Rom cubics, which need only four samples: so a gap spreads no further."""
    first, whole = max(int(places[0]) - 1, 0), places.astype(np.int64)
    lead = recording.samples(first, int(places[-1]) + 3, [channel])[:, 0]
    if not len(lead):
        return np.full(len(places), np.nan)
    a, b, c, d = (lead.take(whole - first + step, mode="clip") for step in range(-1, 3))
    t = places - whole
    values = b + t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a))) / 2
    return np.where(whole < recording.n_samples, values, np.nan)
