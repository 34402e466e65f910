"""HDF5, rates under other names, stacks of recordings, and tables that are no recording."""

import io
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import arrhy
from arrhy.pipeline.annotate.here import annotate_here
from arrhy.pipeline.annotate.inputs import find_inputs
from arrhy.pipeline.annotate.job import make_job
from arrhy.pipeline.settings import Settings
from arrhy.store.patients import patients_of
from arrhy.synthetic.cohort import simulate_record
from tests.support.running import ingest
from tests.support.servers import Mirror

RECORDS = [simulate_record(seed, 10, 250) for seed in range(3)]
STACK = np.stack([record.signal for record in RECORDS])
SIGNAL = STACK[0]


def write_hdf5(name, variables, attributes=(), is_matlab=False):
    with h5py.File(name, "w", userblock_size=512 * is_matlab) as file:
        file.attrs.update(attributes)
        for key, values in variables.items():
            data = file.create_dataset(key, data=np.atleast_2d(values).T if is_matlab else values)
            data.attrs.update({"MATLAB_class": np.bytes_("double")} if is_matlab else {})


FILES = {
    "attribute.h5": lambda n: write_hdf5(n, {"a/b/ecg": SIGNAL}, {"Sampling Rate": "250 Hz"}),
    "scalar.hdf5": lambda n: write_hdf5(n, {"x": SIGNAL.T, "SamplingFrequency": 250.0, "id": 77}),
    "interval.h5": lambda n: write_hdf5(n, {"x": SIGNAL, "dt": 0.004}),
    "time.h5": lambda n: write_hdf5(n, {"x": SIGNAL, "time": np.arange(2500) / 250}),
    "v73.mat": lambda n: write_hdf5(n, {"s/val": SIGNAL, "s/Fs": 250}, is_matlab=True),
    "names.mat": lambda n: savemat(
        n, {"feats": SIGNAL, "org_sample_rate": 500, "curr_sample_rate": 250}
    ),
    "names.npz": lambda n: np.savez(n, x=SIGNAL, ecg_fs=250, acc_fs=100, heart_rate=80),
}
STACKS = {
    "a.npy": lambda n: np.save(n, STACK),
    "fortran.npy": lambda n: np.save(n, np.asfortranarray(STACK.swapaxes(1, 2))),
    "a.npz": lambda n: np.savez_compressed(n, x=STACK.swapaxes(1, 2), y=[0, 1, 0], fs=250),
    "a.h5": lambda n: write_hdf5(n, {"tracings": STACK, "exam_id": [7, 8, 9]}, {"fs": 250}),
    "a.mat": lambda n: write_hdf5(n, {"x": STACK, "fs": 250}, is_matlab=True),
}


@pytest.mark.parametrize("name", FILES)
def test_each_gives_the_signal_and_its_rate(name):
    FILES[name](name)
    recording = arrhy.read(name)
    assert (recording.fs, recording.warnings) == (250, ())
    np.testing.assert_array_equal(recording.signal, SIGNAL)


def test_rates_that_disagree_are_not_guessed():
    np.savez("a.npz", x=SIGNAL, sample_rate_a=250, sample_rate_b=500)
    with pytest.raises(arrhy.InputError, match="rate is unknown"):
        arrhy.read("a.npz")


def test_names_and_units_come_from_the_file_or_the_user():
    write_hdf5("a.h5", {"x": 1000 * SIGNAL}, {"fs": 250, "lead_names": ["II", "V1"], "units": "uV"})
    np.save("a.npy", 1000 * SIGNAL)
    told = arrhy.read("a.npy", fs=250, lead_names=["II (uV)", "V1 (uV)"])
    for recording in (arrhy.read("a.h5"), told):
        assert ([name[:2] for name in recording.leads], recording.calibrated) == (
            ["II", "V1"],
            {0, 1},
        )
        np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-6)
    with pytest.raises(arrhy.InputError, match="2 channels, and --lead-names gives 1"):
        arrhy.read("a.npy", fs=250, lead_names=["II"])


def test_two_patients_groups_are_never_two_leads():
    write_hdf5("a.h5", {"p1/ecg": STACK[0, :, 0], "p2/ecg": STACK[1, :, 0]}, {"fs": 250})
    recording = arrhy.read("a.h5")
    assert (recording.leads, "2 groups" in recording.warnings[0]) == (("ecg",), True)


def test_numbers_in_another_file_are_not_read():
    Path("other").write_bytes(SIGNAL.tobytes())
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("ecg", SIGNAL.shape, "f4", external=[("other", 0, SIGNAL.nbytes)])
    with pytest.raises(arrhy.InputError, match="holds no signal"):
        arrhy.read("a.h5", fs=250)


@pytest.mark.parametrize("name", STACKS)
def test_a_stack_is_read_one_recording_at_a_time(name):
    STACKS[name](name)
    with pytest.raises(arrhy.InputError, match=f"3 recordings; name one as {name}#0"):
        arrhy.read(name, fs=250)
    for number, signal in enumerate(STACK):
        np.testing.assert_array_equal(arrhy.read(f"{name}#{number}", fs=250).signal, signal)
    with pytest.raises(arrhy.InputError, match="counted from 0"):
        arrhy.read(f"{name}#3", fs=250)


@pytest.mark.parametrize("where", ["file", "folder", pytest.param("web", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ["a.npy", "a.h5"])
def test_annotate_takes_each_as_a_recording_of_its_own(name, where):
    (folder := Path("in").absolute()).mkdir()
    STACKS[name](folder / name)
    job = make_job("labels", [], 250, Settings(lead_names="V1,II"), page=False, skip_done=True)
    with Mirror(folder) as server:
        path = {"file": folder / name, "folder": folder, "web": f"{server.url}/{name}"}[where]
        summary = annotate_here(job, find_inputs([str(path)]))
        assert annotate_here(job, find_inputs([str(path)])).skipped == 3
    assert [(each.name, each.leads[0]) for each in summary.annotated] == [
        (f"a-{number}", "II") for number in range(3)
    ]
    for number, record in enumerate(RECORDS):
        found = pd.read_csv(f"labels/a-{number}.beats.csv")["sample"]
        assert found.tolist() == pytest.approx(record.peaks.tolist(), abs=10)


def test_ingest_keeps_each_alone_and_follows_their_file():
    Path("in").mkdir()
    STACKS["a.h5"]("in/a.h5")
    Path("labels.csv").write_text("record,label\na.h5#0,AF\na-1,N\n")
    settings = Settings(source="in", method="vf", labels="labels.csv")
    entries = ingest(settings, ["mine"]).usable()
    assert [(e.record, [own.rhythm for own in e.reading.labels]) for e in entries] == [
        ("a.h5#0", ["AF"]),
        ("a.h5#1", ["N"]),
        ("a.h5#2", []),
    ]
    assert len(set(patients_of(entries))) == 3
    raw = [path.stat().st_size for path in Path("arrhy-store/raw").rglob("*.npz")]
    assert (len(raw), max(raw) < 1.1 * SIGNAL.nbytes) == (3, True)
    assert ingest(settings, ["mine"]).processed == 0
    write_hdf5("in/a.h5", {"tracings": STACK[[0, 2, 1, 0]]}, {"fs": 250})
    now = [entry.signal_checksum for entry in ingest(settings, ["mine"]).usable()]
    assert now == [entries[number].signal_checksum for number in (0, 2, 1, 0)]


def beats_in_rows(patients, width):
    records = [simulate_record(seed, 600 / patients, 125) for seed in range(patients)]
    return np.vstack(
        [r.signal[r.peaks[1:-2, None] + np.arange(-40, width - 40), 0] for r in records]
    )


EXAMPLES = {
    "beats": lambda: np.random.default_rng(0).permutation(beats_in_rows(8, 187)),
    "one patient's beats": lambda: beats_in_rows(1, 140),
    "features": lambda: np.random.default_rng(0).gamma(2, size=(900, 12)),
    "strips": lambda: np.stack([simulate_record(seed, 10, 100).signal[:, 0] for seed in range(40)]),
}


@pytest.mark.parametrize("suffix", [".csv", ".npy", ".npz"])
@pytest.mark.parametrize("kind", EXAMPLES)
def test_a_table_for_machine_learning_is_refused_as_one(kind, suffix):
    rows = EXAMPLES[kind]()
    rows = np.column_stack([rows, np.arange(len(rows)) // 400])
    write = {".csv": lambda n, x: np.savetxt(n, x, "%.4f", ","), ".npy": np.save, ".npz": np.savez}
    write[suffix](f"a{suffix}", rows)
    for fs in (None, 125):
        with pytest.raises(arrhy.InputError, match="table for machine learning"):
            arrhy.read(f"a{suffix}", fs=fs)


@pytest.mark.parametrize(("leads", "fs"), [(12, 100), (12, 1000), (64, 500)])
def test_many_unnamed_leads_of_one_heart_are_a_recording(leads, fs):
    rng = np.random.default_rng(0)
    signal = simulate_record(0, 10, fs).signal @ rng.normal(size=(2, leads))
    np.save("a.npy", signal + rng.normal(0, 0.01, signal.shape))
    assert len(arrhy.read("a.npy", fs=fs).leads) == leads


def test_an_archive_with_a_false_shape_is_named():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 2)}
    np.lib.format.write_array_header_1_0(content := io.BytesIO(), header)
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.writestr("ecg.npy", content.getvalue() + bytes(800))
    with pytest.raises(arrhy.InputError, match="claims a shape"):
        arrhy.read("a.npz", fs=250)
