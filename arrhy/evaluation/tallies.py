"""What one recording's findings got right and wrong, as counts that can be added up."""

from dataclasses import dataclass

from arrhy.base.arrays import Floats
from arrhy.evaluation.ec57 import BeatScore
from arrhy.evaluation.episodes import EpisodeCounts

#: The edges between bands of stated confidence.
CONFIDENCE_EDGES = (0.7, 0.9, 0.99)


@dataclass(frozen=True, slots=True)
class Tally:
    #: Where beats have classes: by the standard, and over the whole record by the de-chazal map.
    standard: BeatScore | None
    whole: BeatScore | None
    #: For each band of confidence: its beats, their summed confidence, and those that are right.
    confidence: Floats | None
    #: Beats on both sides, in the reference, and called; whatever their class.
    detection: tuple[int, int, int]
    episodes: dict[str, EpisodeCounts]
    #: For each label that the record has as a whole: its name, and what was found under it.
    labels: tuple[tuple[str, tuple[str, ...]], ...]
    rhythms: dict[str, EpisodeCounts]
    waves: dict[str, tuple[int, int, int]]
    interval_errors: dict[str, float | None]

    @property
    def has_truth(self) -> bool:
        return bool(self.whole or self.detection[1] or self.episodes or self.labels or self.waves)
