"""The Holter report."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest

import arrhy
from arrhy.records.recording import Event
from arrhy.reports.holter.page import render_holter
from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.drawn import FS, STEADY_S, drawn, wide
from tests.support.records import write_marks
from tests.support.running import arrhy_json, through_the_command

RUN_S = np.arange(50.4, 56, 0.38)
BEATS_S = STEADY_S[((STEADY_S < 50) | (STEADY_S > 56.6)) & (abs(STEADY_S - 90) > 1.6)]
EVENTFUL = drawn(BEATS_S) + wide(RUN_S)


def page_of(findings, **changes):
    return render_holter("x", replace(findings.recording, **changes), findings, findings.channels)


def text_of(page):
    return " ".join(re.sub(r"(?s)<(style|svg).*?</\1>|<[^>]+>", " ", page).split())


def test_it_opens_with_the_gravest_finding_and_each_links_to_its_strip():
    page = page_of(arrhy.annotate(EVENTFUL, FS))
    text = text_of(page)
    order = [
        "Ventricular tachycardia: 5.3 s at 0:00:50",
        "A pause of",
        "Not assessed",
        "pre-excitation",
    ]
    assert sorted(order, key=text.index) == order
    links = re.findall(r'href="#([^"]+)"', page)
    assert {"VT", "pause"} <= set(links) <= set(re.findall(r' id="([^"]+)"', page))
    assert not re.search(r'(src|href)="(?!#|data:)', page)


def test_a_strip_comes_without_a_days_tables():
    text = text_of(page_of(arrhy.annotate(EVENTFUL[: 30 * FS], FS)))
    assert "Sinus rhythm throughout" in text
    assert "hour" not in text.lower()


def test_no_rhythm_is_there_throughout_beside_another_or_beside_unreadable_signal():
    with_a_run = np.append(EVENTFUL[: 80 * FS], np.tile(drawn(STEADY_S), 4))
    assert "Sinus rhythm for 99" in text_of(page_of(arrhy.annotate(with_a_run, FS)))
    with_a_gap = np.append(drawn(STEADY_S), np.full(30 * FS, np.nan))
    assert "Sinus rhythm wherever readable" in text_of(page_of(arrhy.annotate(with_a_gap, FS)))


def test_a_rare_event_is_listed_and_drawn_among_hundreds_of_others():
    events = [*(Event(n / 3, "Sleep stage W") for n in range(300)), Event(110, "chest pain")]
    text = text_of(page_of(arrhy.annotate(EVENTFUL, FS), read_events=lambda: events))
    assert "Event mark: chest pain" in text
    assert "101 more marks" in text


def test_the_page_goes_by_the_clock_where_there_is_one():
    findings = arrhy.annotate(simulate_record(seed=1, duration_s=200).signal, fs=360)
    assert "times count from the start" in page_of(findings)
    assert "<th>0:00:00</th>" in page_of(findings)
    page = page_of(findings, start=datetime(2020, 2, 3, 23, 58, 30))
    assert "started 2020-02-03 23:58:30" in page
    assert "<th>23:58:30</th><td>1.5</td>" in page
    assert "<th>00:00:00</th><td>1.8</td>" in page


def test_an_edf_event_is_shown_as_text_with_its_rhythm():
    edfio.Edf(
        [edfio.EdfSignal(EVENTFUL, FS, label="II", physical_dimension="mV")],
        annotations=[edfio.EdfAnnotation(53, None, "<i>palpitations</i> für 3 s")],
    ).write("a.edf")
    through_the_command("a.edf")
    page = Path("labels/a.html").read_text("utf-8")
    assert "<i>palp" not in page
    assert re.search(
        r"0:00:53 &lt;i&gt;palpitations&lt;/i&gt; für 3 s [Vv]entricular tach", text_of(page)
    )


@pytest.mark.parametrize("note", ["dizzy", "(patient) dizzy", "#3 button"])
def test_a_wfdb_note_is_an_event_and_a_rhythm_mark_is_none(note):
    write_record(simulate_record(0, 100), Path(), "a")
    write_marks(Path(), "a", [(0, "+", "(N"), (7200, '"', note), (9000, "N")])
    assert [(event.time_s, event.text) for event in arrhy.read("a").events()] == [(20, note)]


@pytest.mark.slow
def test_the_cohort_table_and_the_json_have_the_intervals_and_the_variability():
    for name in "ab":
        pd.DataFrame({"II": EVENTFUL}).to_csv(f"{name}.csv", index=False)
    first, _ = arrhy_json("annotate", "a.csv", "b.csv", "--fs", FS, "--out", "out")["annotated"]
    assert first["intervals"] == arrhy.annotate(EVENTFUL, FS).intervals
    (table,) = (path for path in Path("out").glob("*.csv") if path.name.count(".") == 1)
    row = pd.read_csv(table).iloc[0]
    assert row[list(first["intervals"])].to_dict() == first["intervals"]
    assert row["hf_ms2"] == pytest.approx(first["variability"]["hf_ms2"], abs=0.1)
