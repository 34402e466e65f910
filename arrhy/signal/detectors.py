"""The beat detectors, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from arrhy.arrays import Floats, Ints


@dataclass(frozen=True)
class Detector:
    """A function from (samples, leads) and a rate to peaks, imported on first use.

    Raise `version` when its output changes, so that stored detections are recomputed.
    """

    name: str
    function: str
    version: int = 1

    def __call__(self, signal: "Floats", fs: float) -> "Ints":
        detect: Callable[[Floats, float], Ints] = resolve_name(self.function)
        return detect(signal, fs)


DETECTORS = {
    detector.name: detector
    for detector in (
        Detector("cascade", "arrhy.signal.cascade:detect"),
        Detector("teager", "arrhy.signal.teager:detect"),
        Detector("pan-tompkins", "arrhy.signal.pan_tompkins:detect"),
        Detector("pan-tompkins-4hz", "arrhy.signal.pan_tompkins:detect_from_4_hz"),
    )
}
DEFAULT_DETECTOR = "cascade"
