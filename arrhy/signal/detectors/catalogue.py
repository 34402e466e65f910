"""The beat detectors, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from arrhy.base.arrays import Floats, Ints


CASCADE_WEIGHTS = Path(__file__).parents[2] / "shipped" / "detector.safetensors"


@dataclass(frozen=True)
class Detector:
    """A function from (samples, leads) and a rate to peaks, imported on first use."""

    name: str
    function: str
    #: The file of its weights, if it has any.
    weights: Path | None = None

    def __call__(self, signal: "Floats", fs: float) -> "Ints":
        detect: Callable[[Floats, float], Ints] = resolve_name(self.function)
        return detect(signal, fs)


DETECTORS = {
    detector.name: detector
    for detector in (
        Detector("cascade", "arrhy.signal.detectors.cascade.detector:detect", CASCADE_WEIGHTS),
        Detector("teager", "arrhy.signal.detectors.teager:detect"),
        Detector("pan-tompkins", "arrhy.signal.detectors.pan_tompkins:detect"),
        Detector("pan-tompkins-4hz", "arrhy.signal.detectors.pan_tompkins:detect_from_4_hz"),
    )
}
DEFAULT_DETECTOR = "cascade"
