"""The one filter of our own methods, so that `annotate` runs it only once."""

from arrhy.base.arrays import Floats
from arrhy.features.dominant import RATE_HZ
from arrhy.methods.parts import Filtering
from arrhy.signal.filters import band_pass


def _filter(signal: Floats) -> Floats:
    return band_pass(signal, RATE_HZ, 0.7, 35)


FILTERING = Filtering(RATE_HZ, _filter, n_leads=2, zeroes_gaps=True)
