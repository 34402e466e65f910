"""Each format, written here around a simulated signal, by another library where there is one."""

import base64
import binascii
import pickle
import re
import struct
import sys
from copy import deepcopy
from pathlib import Path

import edfio
import numpy as np
import openpyxl
import pandas as pd
import pydicom
import pytest
from scipy.io import savemat, wavfile

import arrhy
from arrhy.records.formats.read import SUFFIXES
from arrhy.synthetic.cohort import simulate_record
from tests.support.running import ingest, through_the_command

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


def dicom(path, short_groups=0):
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
    short = deepcopy(waveform)
    short.update({"NumberOfWaveformSamples": 625, "WaveformData": MICROVOLTS[:625].tobytes()})
    kind = pydicom.uid.TwelveLeadECGWaveformStorage
    whole = item(
        PatientName="Secret",
        SOPClassUID=kind,
        SOPInstanceUID="1.2",
        WaveformSequence=[*[short] * short_groups, waveform],
    )
    whole.save_as(path, implicit_vr=True, enforce_file_format=True)


def muse(path, checksum=""):
    leads = "".join(
        f"<LeadData><LeadID>{name}</LeadID><LeadAmplitudeUnitsPerBit>1</LeadAmplitudeUnitsPerBit>"
        f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadSampleSize>2</LeadSampleSize>{checksum}"
        f"<WaveFormData>{base64.b64encode(lead.tobytes()).decode()}</WaveFormData></LeadData>"
        for name, lead in zip(("II", "V1"), MICROVOLTS.T, strict=True)
    )
    path.write_text(
        "<?xml version='1.0'?><RestingECG><PatientDemographics><PatientLastName>Secret"
        "</PatientLastName></PatientDemographics><Waveform><WaveformType>Rhythm</WaveformType>"
        f"<SampleBase>{FS}</SampleBase>{leads}</Waveform></RestingECG>"
    )


def aecg(path, short_series=0):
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
    short = re.sub("<digits>.*?</digits>", "<digits>1 2 3 4</digits>", parts)
    series = (
        f'<component><series><code code="RHYTHM"/><component><sequenceSet>{each}</sequenceSet>'
        "</component></series></component>"
        for each in (*[short] * short_series, parts)
    )
    path.write_text(
        '<AnnotatedECG xmlns="urn:hl7-org:v3" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">'
        f"{''.join(series)}</AnnotatedECG>"
    )


def scp(path, first=1, fewer=0):
    """Sections 0, 3 and 6 of EN 1064: the pointers, the leads, and their samples, not compressed."""

    def checked(data):
        return struct.pack("<H", binascii.crc_hqx(data, 0xFFFF)) + data

    def section(number, body):
        mark = b"" if number else b"SCPECG"
        return checked(struct.pack("<HIBB6s", number, 16 + len(body), 20, 20, mark) + body)

    count = len(MICROVOLTS)
    leads = section(
        3, b"\2\x14" + b"".join(struct.pack("<IIB", first, count - fewer, n) for n in (1, 2))
    )
    header = struct.pack("<HHBBHH", 1000, 10**6 // FS, 0, 0, 2 * count, 2 * count)
    samples = section(6, header + MICROVOLTS.T.tobytes())
    places = [0, 46, 7, 3, len(leads), 53, 6, len(samples), 53 + len(leads)]
    body = section(0, struct.pack("<" + 3 * "HII", *places)) + leads + samples
    path.write_bytes(checked(struct.pack("<I", 6 + len(body)) + body))


def kardia(path, leads=(b"ecg ", b"ecg2")):
    blocks = {
        b"info": b"2020-01-01T09:00:00+00:00Secret",
        b"fmt ": struct.pack("<BHHBH", 1, FS, 500, 0, 0),
    }
    blocks |= {name: (2 * lead).tobytes() for name, lead in zip(leads, MICROVOLTS.T, strict=False)}
    parts = [name + struct.pack("<I", len(data)) + data for name, data in blocks.items()]
    path.write_bytes(
        b"ALIVE\0\0\0\2\0\0\0" + b"".join(p + struct.pack("<I", sum(p)) for p in parts)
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
    "a.scp": scp,
    "from 0 to the last.scp": lambda path: scp(path, 0, 1),
    "from 0 to the length.scp": lambda path: scp(path, 0),
    "a.atc": kardia,
    "a.wav": lambda path: wavfile.write(path, FS, SIGNAL.astype(np.float32)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_signal_in_millivolts_and_not_the_patient(name):
    WRITERS[name](Path(name))
    recording = arrhy.read(name)
    assert recording.fs == FS
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-5)
    np.testing.assert_allclose(recording.samples(33, 777, [1]), SIGNAL[33:777, 1:], atol=1e-5)
    assert "Secret" not in repr((recording, recording.comments))
    assert recording.warnings == ()
    assert len(through_the_command(name).beats) == len(simulate_record(0, 10, FS).peaks)


@pytest.mark.parametrize(("name", "write"), [("a.dcm", dicom), ("a.xml", aecg)])
def test_of_several_stretches_the_longest_is_read(name, write):
    write(Path(name), 4)
    np.testing.assert_allclose((recording := arrhy.read(name)).signal, SIGNAL, atol=1e-5)
    assert recording.warnings == ("It holds 5 stretches of signal. Only the longest was read.",)


def test_a_failed_checksum_is_told_in_our_own_words():
    muse(Path("Secret.xml"), "<LeadDataCRC32>7</LeadDataCRC32>")
    kardia(path := Path("a.atc"), [b"ecg "])
    assert (arrhy.read(path).leads, arrhy.read(path).warnings) == (("I",), ())
    path.write_bytes(path.read_bytes()[:-1] + b"\1")
    scp(cart := Path("a.scp"))
    cart.write_bytes(cart.read_bytes()[:-2] + b"\7\7")
    for name in ("Secret.xml", path, cart):
        assert arrhy.read(name).warnings == (
            "A checksum in it does not match, so its signal may be damaged.",
        )


def test_an_ecg_lead_at_another_rate_is_used_too():
    fast = simulate_record(0, 10, 256, noise_mv=0).signal.astype(float)
    slow = fast[::2]
    signals = [
        edfio.EdfSignal(fast[:, 0], 256, label="ECG II"),
        edfio.EdfSignal(slow[:, 1], 128, label="ECG V1"),
    ]
    edfio.Edf(signals).write("a.edf")
    recording = arrhy.read("a.edf")
    np.testing.assert_allclose(recording.signal, fast, atol=0.04)
    np.testing.assert_array_equal(recording.samples(333, 777, [1]), recording.signal[333:777, 1:])
    assert arrhy.annotate(recording).leads == ("ECG II", "ECG V1")
    assert arrhy.annotate(recording, leads=["V1", "II"]).leads == ("ECG V1", "ECG II")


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
    elif name in ("a.atc", "a.wav"):
        assert "cut short" in arrhy.read(name).warnings[0]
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


@pytest.mark.parametrize(
    ("sound_hz", "fs"), [(44_100, 1050), (48_000, 1000), (22_051, 22_051 / 22)]
)
def test_a_sound_cards_rate_is_lowered_and_its_beats_keep_their_times(sound_hz, fs):
    def at(rate_hz):
        times = np.arange(int(len(SIGNAL) / FS * rate_hz)) / rate_hz
        return np.interp(times, np.arange(len(SIGNAL)) / FS, SIGNAL[:, 0])

    wavfile.write("a.wav", sound_hz, (8000 * at(sound_hz)).astype(np.int16))
    recording = arrhy.read("a.wav")
    assert (recording.fs, "were lowered" in recording.warnings[0]) == (fs, True)
    np.testing.assert_array_equal(recording.samples(8000, 9000, [0]), recording.signal[8000:9000])
    found, expected = arrhy.annotate(recording).beats, arrhy.annotate(SIGNAL[:, 0], FS).beats
    np.testing.assert_allclose(found.sample / fs, expected.sample / FS, atol=0.01)


def test_a_rate_above_any_sound_cards_is_refused():
    wavfile.write("a.wav", 500_000, np.repeat(MICROVOLTS[:, 0], 2000))
    with pytest.raises(arrhy.InputError, match="500000 Hz is outside the 50 to 20,000 Hz"):
        arrhy.annotate(arrhy.read("a.wav"))
