"""The beat detectors, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from arrhy.base.locations import DETECTOR_WEIGHTS, shipped_folder

if TYPE_CHECKING:
    from arrhy.base.arrays import Floats, Ints


@dataclass(frozen=True)
class Detector:
    """A function from (samples, leads) and a rate to peaks, imported on first use."""

    name: str
    function: str
    #: The name of its weights among the shipped files, if it has any.
    weights_file: str = ""

    @property
    def weights(self) -> Path | None:
        return shipped_folder() / self.weights_file if self.weights_file else None

    def __call__(self, signal: "Floats", fs: float) -> "Ints":
        detect: Callable[[Floats, float], Ints] = resolve_name(self.function)
        return detect(signal, fs)


DETECTORS = {
    detector.name: detector
    for detector in (
        Detector("cascade", "arrhy.signal.detectors.cascade.detector:detect", DETECTOR_WEIGHTS),
        Detector("teager", "arrhy.signal.detectors.teager:detect"),
        Detector("pan-tompkins", "arrhy.signal.detectors.pan_tompkins:detect"),
        Detector("pan-tompkins-4hz", "arrhy.signal.detectors.pan_tompkins:detect_from_4_hz"),
    )
}
DEFAULT_DETECTOR = "cascade"
