"""What one pass of the models over a recording gives, for the rhythms and the labels to rest on."""

from dataclasses import dataclass

from arrhy.base.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Evidence:
    """What the models say of each beat and each window, and the spans that are dead or at rest."""

    peaks: Ints
    #: (beats, CLASSES), and (beats, MEASURES).
    probabilities: Floats
    measures: Floats
    #: (windows, VENTRICULAR), and (windows, RHYTHM_OUTPUTS).
    ventricular: Floats
    rhythm: Floats
    #: (windows, leads): where the `vf` model sees no ECG, and the size of the signal.
    rejected: Mask
    sizes: Floats
    dead: Ints
    #: The dead spans that are a flat line, and the quiet lines that follow a beat.
    flat: Ints
    quiet: Ints
