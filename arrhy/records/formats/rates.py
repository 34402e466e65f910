"""Files whose channels differ in rate."""

from collections.abc import Sequence
from dataclasses import replace

from arrhy.records.leads import choose_leads, ecg_channels
from arrhy.records.recording import LOWEST_RATE_HZ, Recording


def main_recording(by_rate: Sequence[Recording], leads: Sequence[str]) -> Recording:
    """The channels at the rate of the first lead asked for, or of the likeliest ECG by its name.

    Those at other rates go along, in case the names mislead.
    """
    main = by_rate[0]
    if len(by_rate) > 1:
        fast = [each for each in by_rate if each.fs >= LOWEST_RATE_HZ]
        owners = [each for each in (by_rate if leads else fast or by_rate) for _ in each.leads]
        names = [name for each in (by_rate if leads else fast or by_rate) for name in each.leads]
        main = owners[choose_leads(names, leads)[0] if leads or ecg_channels(names) else 0]
    return replace(main, other_rates=tuple(each for each in by_rate if each is not main))
