"""The version of each stage. It is part of the key of all that the stage stores.

Raise one whenever its stage gives other output for the same input. `tests/stages` fails if you
forget, and names the stage.
"""

STAGE_VERSIONS = {
    "reading WFDB": 1,
    "reading EDF": 1,
    "reading text": 5,
    "reading ISHNE": 1,
    "reading NumPy": 3,
    "reading MATLAB": 3,
    "reading HDF5": 1,
    "reading Parquet": 3,
    "reading Excel": 2,
    "reading DICOM or SCP": 1,
    "reading HL7 aECG or MUSE": 1,
    "reading AcqKnowledge": 1,
    "reading WAV": 2,
    "reading ATC": 1,
    "reading labels": 3,
    "detecting with cascade": 2,
    "detecting with teager": 1,
    "detecting with pan-tompkins": 1,
    "detecting with pan-tompkins-4hz": 1,
    "features of waves": 1,
    "features of context": 3,
    "features of vf": 2,
    "features of af": 4,
    "features of sae": 1,
    "features of bilstm": 1,
    "features of ar-qdf": 1,
    "features of ar-mlp": 1,
    "features of mvar-mlp": 1,
    "features of gsnn": 1,
    "features of knn": 1,
    "features of your own network": 1,
    "training your own network": 1,
    "features of strips": 1,
    "training on strips": 1,
    "training waves": 3,
    "training context": 8,
    "training vf": 7,
    "training af": 8,
    "training sae": 1,
    "training bilstm": 1,
    "training ar-qdf": 1,
    "training ar-mlp": 1,
    "training mvar-mlp": 1,
    "training gsnn": 1,
    "training knn": 1,
    "training the detector": 1,
    "fine-tuning": 4,
    "labelling": 8,
    "scoring": 2,
    "deciding": 3,
}


def version_of(stage: str) -> tuple[str, int]:
    """The stage with its version, for a key. A stage that is not listed yet is at its first."""
    return stage, STAGE_VERSIONS.get(stage, 1)
