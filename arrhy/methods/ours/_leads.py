"""The one filter of our own three methods, so that `annotate` runs it only once."""

from arrhy.base.arrays import Floats
from arrhy.features.dominant import RATE_HZ
from arrhy.signal.filters import band_pass


def filter_leads(signal: Floats) -> Floats:
    return band_pass(signal, RATE_HZ, 0.7, 35)
