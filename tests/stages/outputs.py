"""What each versioned stage gives for a fixed, simulated input. Each runs in an empty folder."""

import io
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import edfio
import numpy as np
import pyarrow.parquet as pq

import arrhy
from arrhy.methods.catalogue import METHOD_NAMES, find_method
from arrhy.methods.loading.saved import load_model, shipped_model
from arrhy.methods.shipped import shipped_ids
from arrhy.pipeline.retrain.decision import compare_with_champion
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import beats_output, method_output, store_of
from arrhy.records.labels.allowed import allowed_rhythms, allowed_ventricular
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.signal.detectors.catalogue import DETECTORS
from arrhy.store.raw import load_reference
from arrhy.store.schemas import features_in
from arrhy.synthetic.cohort import simulate_record, write_record
from arrhy.synthetic.fibrillation import simulate_fibrillation
from arrhy.training.augmentation import shared_material
from tests.pipeline.retrain.test_decision import gate, patient
from tests.records.test_arrays import write_hdf5
from tests.records.test_other_formats import FRAME, FS, SIGNAL, WRITERS
from tests.support.networks import write_method
from tests.support.records import write_with_rhythms, write_with_waves
from tests.support.running import evaluate, ingest, train
from tests.support.strips import write_ptb_xl

_FILES = {
    "WFDB": {"a.hea": lambda path: write_record(simulate_record(0, 10, FS), path.parent, "a")},
    "EDF": {
        "a.edf": edfio.Edf(
            [edfio.EdfSignal(SIGNAL[:, 0], FS, label="II", physical_dimension="mV")]
        ).write
    },
    "text": {"a.csv": partial(FRAME.drop(range(500, 700)).to_csv, index=False)},
    "ISHNE": ["a.ecg"],
    "WAV": ["a.wav"],
    "ATC": ["a.atc"],
    "NumPy": ["a.npz"],
    "MATLAB": ["a.mat", "struct.mat"],
    "HDF5": {"a.h5": lambda path: write_hdf5(path, {"ecg": SIGNAL}, {"fs": FS})},
    "Parquet": ["a.parquet", "stamped.parquet"],
    "Excel": ["a.xlsx"],
    "DICOM or SCP": ["a.dcm"],
    "HL7 aECG or MUSE": ["muse.xml", "aecg.xml"],
}


def _recording(name):
    recording = arrhy.read(name)
    about = f"{recording.fs:g} Hz, {recording.leads}"
    return {f"{name} about": about, name: np.nan_to_num(recording.signal, nan=9)}


def _reading(files):
    output = {}
    for name, write in (
        files if isinstance(files, dict) else {n: WRITERS[n] for n in files}
    ).items():
        write(Path(name))
        output |= _recording(name)
    return output


def _reading_acqknowledge():
    """Nothing can write one, so this is our part alone."""
    channel = SimpleNamespace(
        name="ECG", units="uV", samples_per_second=FS, data=1000 * SIGNAL[:, 0]
    )
    Path("a.acq").write_bytes(b"stand-in")
    with patch("bioread.read", return_value=SimpleNamespace(channels=[channel])):
        return _recording("a.acq")


def _settings(patients=1, **changes):
    for number in range(patients):
        record = simulate_record(number, 130, conduction="NLRN"[number])
        write = write_with_waves if changes.get("method") == "waves" else write_with_rhythms
        write(record, Path("sim"), f"r{number}")
    return Settings(source="sim", store="store", epochs=1, accelerator="cpu", **changes)


def _table(output, database="sim"):
    store, folder = output.table.store, f"tables/{output.table.name}/database={database}"
    name = min(store.names(folder))
    rows = pq.read_table(io.BytesIO(store.read(f"{folder}/{name}")))
    features = features_in(rows)
    return features | {n: str(rows[n].to_pylist()) for n in rows.column_names if n not in features}


def _reading_labels():
    (entry,) = ingest(settings := _settings(method="ar-qdf")).usable()
    reference, centres = load_reference(store_of(settings), entry), np.arange(0, 130 * 360, 180)
    partner = np.arange(len(reference.marks.beats().sample))
    return {
        "marks": np.stack([reference.marks.sample, reference.marks.subtype]),
        "classes": "".join(reference.beat_classes(reference.marks, DE_CHAZAL)),
        "extent": reference.extent,
        "atrial": allowed_rhythms(reference, centres, partner),
        "ventricular": allowed_ventricular(reference, centres, partner),
    }


def _detecting(detector):
    ingest(settings := _settings(method="ar-qdf", detector=detector))
    return _table(beats_output(settings))


def _features(method):
    ingest(settings := _settings(method=method))
    return _table(method_output(settings, settings.methods[0]))


def _trained(settings):
    """One short epoch cannot show the learner's own numbers, such as its epochs, so they are added."""
    model = load_model(store_of(settings), train(settings).id)
    card, learner = model.card, model.method.learner()
    numbers = (
        {f.name: getattr(learner, f.name) for f in fields(learner)} if is_dataclass(learner) else {}
    )
    record = simulate_record(9, 30)
    rows = model.method.feature_extractor(record.signal, record.fs)(record.peaks)
    return {
        "numbers": str(
            {n: v for n, v in numbers.items() if "0x" not in repr(v) and not callable(v)}
        ),
        "records": str(
            [[str(e.id) for e in side if e.database == "sim"] for side in (card.train, card.test)]
        ),
        "rows": str(card.train_beats),
        "losses": np.array([epoch.train_loss for epoch in card.history]),
        "answers": model.predict(rows),
    }


def _training(method):
    return _trained(_settings(4, method=method))


def _own_network(stage):
    return stage(write_method())


def _of_strips(is_trained):
    write_ptb_xl(Path("source"), 40)
    settings = Settings(source="source", store="store", epochs=1, method="strip-resnet")
    if not is_trained:
        ingest(settings, ["ptb-xl"])
        return _table(method_output(settings, "strip-resnet"), "ptb-xl")
    model = load_model(store_of(settings), train(settings, ["ptb-xl"]).id)
    strips = np.random.default_rng(0).normal(0, 0.3, (4, 2, 1000)).astype(np.float32)
    return {
        "numbers": str({n: v for n, v in vars(model.method.learner()).items() if not callable(v)}),
        "records": str([[e.record for e in side] for side in (model.card.train, model.card.test)]),
        "answers": model.predict({"strip": strips}),
    }


def _fine_tuning():
    from arrhy.training.networks import fine_tuning

    numbers = {name: value for name, value in vars(fine_tuning).items() if name.isupper()}
    numbers["MORE_RUNS"] = shared_material.MORE_RUNS
    with patch.object(fine_tuning, "STEPS", (4, 4)):
        return _trained(_settings(2, start_from="shipped")) | {"own numbers": str(numbers)}


def _training_the_detector():
    from arrhy.training import detector

    for name in ("mitdb", "nstdb"):
        write_record(simulate_record(0, 1200, noise_mv=0.1), Path(name, "1.0.0"), "a")
    numbers = detector.PIECES_A_RECORD, detector.SIMULATED_PIECES
    with patch.multiple(detector, PIECES_A_RECORD=4, SIMULATED_PIECES=4):
        return detector.train_detector(Path(), ["a"], ["a"], 0) | {"numbers": str(numbers)}


def _labelling():
    signal = simulate_record(1, 240, 128).signal
    signal[3840:7680] = simulate_fibrillation(np.random.default_rng(0))[:, None]
    signal[12_000:14_000] = np.random.default_rng(0).normal(0, 1, (2000, 2))
    signal[20_000:20_400] *= 0.01
    findings = arrhy.annotate(signal, 128)
    return {
        "samples": findings.beats["sample"],
        "labels": "".join(findings.beats["label"]),
        "confidence": findings.beats["confidence"],
        "episodes": str(findings.episodes.tolist()),
        "rhythms": str(findings.rhythms.tolist()),
        "intervals": np.array([*findings.intervals.values()], float),
    }


def _scoring():
    settings = _settings(3)
    result = evaluate(shipped_model("context").card, settings, ingest(settings).usable())
    figures = result.model_dump(include={"per_class", "confusion", "intervals", "end_to_end"})

    def numbers(value):
        if isinstance(value, dict | list | tuple):
            values = value.values() if isinstance(value, dict) else value
            return [number for each in values for number in numbers(each)]
        return [np.log1p(value)] if isinstance(value, int | float) else []

    return {name: np.array(numbers(value)) for name, value in figures.items()}


def _deciding():
    rng = np.random.default_rng(0)
    challengers = [
        [
            patient(
                name, *rng.integers([48, 87, 0, 0], [62, 95, 3, 3]), false_vt=rng.integers(9) // 7
            )
            for name in "abcd"
        ]
        for _ in range(40)
    ]
    verdicts = (compare_with_champion(each, gate(50, 90), "beats", 0.02) for each in challengers)
    return {"verdicts": str([verdict.promote for verdict in verdicts])}


def _features_and_before(method):
    return [
        "reading WFDB",
        "reading labels",
        f"detecting with {find_method(method).detector}",
        f"features of {method}",
    ]


_SHIPPED = [
    stage
    for method in shipped_ids()
    for stage in (*_features_and_before(method), f"training {method}")
]
_OWN = ["reading WFDB", "reading labels", "detecting with cascade", "features of your own network"]
#: For each stage: the function that gives its output, and the stages whose output it reads.
STAGES = {
    **{f"reading {name}": (partial(_reading, files), []) for name, files in _FILES.items()},
    "reading AcqKnowledge": (_reading_acqknowledge, []),
    "reading labels": (_reading_labels, []),
    **{
        f"detecting with {name}": (partial(_detecting, name), ["reading WFDB"])
        for name in DETECTORS
    },
    **{
        f"features of {m}": (partial(_features, m), _features_and_before(m)[:-1])
        for m in METHOD_NAMES
    },
    **{f"training {m}": (partial(_training, m), _features_and_before(m)) for m in METHOD_NAMES},
    "features of your own network": (partial(_own_network, _features), _OWN[:-1]),
    "training your own network": (partial(_own_network, _training), _OWN),
    "features of strips": (partial(_of_strips, False), _OWN[:2]),
    "training on strips": (partial(_of_strips, True), [*_OWN[:2], "features of strips"]),
    "training the detector": (_training_the_detector, ["reading WFDB"]),
    "fine-tuning": (_fine_tuning, _SHIPPED),
    "labelling": (_labelling, _SHIPPED),
    "scoring": (_scoring, [*_SHIPPED, "labelling"]),
    "deciding": (_deciding, []),
}
