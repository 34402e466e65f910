"""Each format, written here around a simulated signal, by another library where there is one."""

import base64
import pickle
import struct
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pydicom
import pytest
from scipy.io import savemat

import arrhy
from arrhy.records.formats.read import SUFFIXES
from arrhy.synthetic.cohort import simulate_record
from tests.support.running import ingest

FS = 250
MICROVOLTS = np.round(1000 * simulate_record(0, 10, FS).signal).astype("<i2")
SIGNAL = MICROVOLTS / 1000
FRAME = pd.DataFrame({"time": np.arange(len(SIGNAL)) / FS, "II": SIGNAL[:, 0], "V1": SIGNAL[:, 1]})


def ishne(path):
    head = bytearray(522)
    head[:8], head[28:34] = b"ISHNE1.0", b"Secret"
    struct.pack_into("<4i", head, 10, 0, len(SIGNAL), 522, 522)
    struct.pack_into("<3h", head, 156, 2, 6, 11)
    struct.pack_into("<2h", head, 206, 1000, 1000)
    struct.pack_into("<h", head, 272, FS)
    path.write_bytes(head + MICROVOLTS.tobytes())


def spreadsheet(path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet()
    for row in (["Name", "Secret"], [], list(FRAME), *FRAME.to_numpy().tolist()):
        sheet.append(row)
    book.save(path)


def dicom(path):
    def item(**values):
        dataset = pydicom.Dataset()
        dataset.update(values)
        return dataset

    channels = [
        item(
            ChannelSourceSequence=[
                item(CodeValue=code, CodingSchemeDesignator="MDC", CodeMeaning=name)
            ],
            ChannelSensitivity=1,
            ChannelSensitivityUnitsSequence=[item(CodeValue="uV", CodeMeaning="microvolt")],
        )
        for code, name in (("2:2", "Lead II"), ("2:3", "Lead V1"))
    ]
    waveform = item(
        NumberOfWaveformChannels=2, NumberOfWaveformSamples=len(SIGNAL), SamplingFrequency=FS,
        ChannelDefinitionSequence=channels, WaveformBitsAllocated=16, WaveformOriginality="ORIGINAL",
        WaveformSampleInterpretation="SS", WaveformData=MICROVOLTS.tobytes(),
    )  # fmt: skip
    kind = pydicom.uid.TwelveLeadECGWaveformStorage
    whole = item(
        PatientName="Secret", SOPClassUID=kind, SOPInstanceUID="1.2", WaveformSequence=[waveform]
    )
    whole.save_as(path, implicit_vr=True, enforce_file_format=True)


def muse(path):
    leads = "".join(
        f"<LeadData><LeadID>{name}</LeadID><LeadAmplitudeUnitsPerBit>1</LeadAmplitudeUnitsPerBit>"
        f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadSampleSize>2</LeadSampleSize>"
        f"<WaveFormData>{base64.b64encode(lead.tobytes()).decode()}</WaveFormData></LeadData>"
        for name, lead in zip(("II", "V1"), MICROVOLTS.T, strict=True)
    )
    path.write_text(
        "<?xml version='1.0'?><RestingECG><PatientDemographics><PatientLastName>Secret"
        "</PatientLastName></PatientDemographics><Waveform><WaveformType>Rhythm</WaveformType>"
        f"<SampleBase>{FS}</SampleBase>{leads}</Waveform></RestingECG>"
    )


def aecg(path):
    def sequence(code, kind, body):
        value = f'<value xsi:type="{kind}">{body}</value>'
        return f'<component><sequence><code code="{code}"/>{value}</sequence></component>'

    parts = sequence(
        "TIME_RELATIVE", "GLIST_PQ", '<head value="0" unit="s"/><increment value="0.004" unit="s"/>'
    )
    for name, lead in zip(("II", "V1"), MICROVOLTS.T, strict=True):
        scale = '<origin value="0" unit="uV"/><scale value="1" unit="uV"/>'
        parts += sequence(
            f"MDC_ECG_LEAD_{name}",
            "SLIST_PQ",
            f"{scale}<digits>{' '.join(map(str, lead))}</digits>",
        )
    path.write_text(
        '<AnnotatedECG xmlns="urn:hl7-org:v3" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">'
        f'<component><series><code code="RHYTHM"/><component><sequenceSet>{parts}</sequenceSet>'
        "</component></series></component></AnnotatedECG>"
    )


WRITERS = {
    "a.npz": lambda path: np.savez(path, ecg=SIGNAL, fs=FS, note=np.array([{}])),
    "a.mat": lambda path: savemat(path, {"ecg": SIGNAL.T, "Fs": FS, "name": "Secret"}),
    "struct.mat": lambda path: savemat(path, {"data": dict(FRAME.items())}, do_compression=True),
    "a.parquet": lambda path: FRAME.assign(note="Secret").to_parquet(path),
    "stamped.parquet": lambda path: (
        FRAME.assign(time=pd.to_datetime(FRAME.time, unit="s", utc=True))
        .set_index("time")
        .to_parquet(path)
    ),
    "a.ecg": ishne,
    "a.xlsx": spreadsheet,
    "a.dcm": dicom,
    "muse.xml": muse,
    "aecg.xml": aecg,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_signal_in_millivolts_and_not_the_patient(name):
    WRITERS[name](Path(name))
    recording = arrhy.read(name)
    assert recording.fs == FS
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-5)
    np.testing.assert_allclose(recording.samples(33, 777, [1]), SIGNAL[33:777, 1:], atol=1e-5)
    assert "Secret" not in repr((recording, recording.warnings, recording.comments))


def test_ingest_takes_them_all(settings):
    Path("mine").mkdir()
    for name, write in WRITERS.items():
        write(Path("mine", name))
    summary = ingest(settings.but(source="mine"), ["mine"])
    assert (summary.failed, sorted(e.record for e in summary.entries)) == ([], sorted(WRITERS))


def test_an_array_needs_its_rate_and_may_lie_either_way():
    np.save("a.npy", SIGNAL.T)
    with pytest.raises(arrhy.InputError, match="--fs"):
        arrhy.read("a.npy")
    np.testing.assert_allclose(arrhy.read("a.npy", fs=FS).signal, SIGNAL, atol=1e-5)


@pytest.mark.parametrize("suffix", sorted(set(SUFFIXES) - {".dat", ".atr"}))
@pytest.mark.parametrize("content", [b"", bytes(range(256)) * 9])
def test_a_file_of_junk_is_refused_in_our_own_words(suffix, content):
    Path(f"a{suffix}").write_bytes(content)
    with pytest.raises(arrhy.InputError, match=r"^(it |its |a\.hea )"):
        arrhy.read(f"a{suffix}", fs=FS)


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_refused_or_says_that_it_is_short(name):
    WRITERS[name](path := Path(name))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    if name == "a.ecg":
        assert "promises 2,500" in arrhy.read(name).warnings[0]
    else:
        with pytest.raises(arrhy.InputError, match=r"damaged|cut short"):
            arrhy.read(name)


class Trap:
    def __reduce__(self):
        return open, ("sprung", "w")


def test_no_pickle_is_loaded_and_no_entity_resolved():
    np.save("a.npy", np.array([Trap()]))
    Path("b.npy").write_bytes(pickle.dumps(Trap()))
    Path("c.xml").write_text(
        '<!DOCTYPE a [<!ENTITY e SYSTEM "b.npy">]><RestingECG>&e;</RestingECG>'
    )
    for name, reason in (("a.npy", "pickle"), ("b.npy", "pickle"), ("c.xml", "entities")):
        with pytest.raises(arrhy.InputError, match=reason):
            arrhy.read(name, fs=FS)
    assert not Path("sprung").exists()


@pytest.mark.parametrize("suffix", [".dcm", ".xml", ".acq", ".mat"])
def test_a_file_past_its_limit_is_refused_unread(suffix):
    with Path(f"a{suffix}").open("wb") as file:
        file.truncate(3 * 10**9)
    with pytest.raises(arrhy.InputError, match="the limit for"):
        arrhy.read(f"a{suffix}")


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "ecgdatakit", None)
    dicom(Path("a.dcm"))
    with pytest.raises(arrhy.InputError, match="formats extra"):
        arrhy.read("a.dcm")
