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
from arrhy.holter.findings.episodes import derive
from arrhy.holter.findings.tables import Measured, beat_table, episode_table, rhythm_table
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


def with_beats(time_s, label=None, total_s=120, **changes):
    """The findings of a steady recording, with these beats in sinus rhythm in place of its own."""
    findings = arrhy.annotate(drawn(STEADY_S)[: total_s * FS], FS)
    sample = np.round(np.asarray(time_s) * FS).astype(int)
    label, n_samples = np.array(list(label or "N" * len(sample))), findings.recording.n_samples
    underlying = {"sinus": np.array([[0, n_samples]])} | changes.pop("rhythms", {})
    rhythms, episodes = derive(sample, label, underlying, FS, n_samples)
    sure = {kind: np.full(len(own), changes.get(kind, 0.99)) for kind, own in rhythms.items()}
    return replace(
        findings,
        beats=beat_table(sample, label, np.full(len(sample), 0.99), FS),
        episodes=episode_table(episodes, FS),
        rhythms=rhythm_table(rhythms, FS, sure),
        measured=Measured(intervals=findings.intervals | changes.get("intervals", {})),
    )


def findings_of(page):
    found = re.findall(r'<li[^>]*>(.*?) <a href="#([^"]+)"', page)
    assert {anchor for _, anchor in found} <= set(re.findall(r' id="([^"]+)"', page))
    return [text for text, _ in found]


@pytest.mark.parametrize("total_s", [30, 120])
def test_what_was_measured_is_named_with_its_threshold_and_a_strip(total_s):
    time_s = np.r_[np.arange(0.3, 10, 1.25), np.arange(10, 20, 0.5), np.arange(20, total_s, 0.8)]
    label = "N" * 31 + "SSSS" + "N" * (len(time_s) - 35)
    intervals = {"pr_ms": 268, "qrs_ms": 140, "qtc_ms": 604, "qt_ms": None}
    page = page_of(with_beats(time_s, label, total_s, intervals=intervals))
    assert findings_of(page)[:7] == [
        "Long QTc: 604 ms (over 460 ms).",
        f"Sinus rhythm throughout, at {60 * (len(time_s) - 1) / np.ptp(time_s):.0f} a minute.",
        "Wide QRS: 140 ms (over 120 ms).",
        "Long PR: 268 ms (over 200 ms).",
        "Bradycardia (under 60 a minute) for 10.0 s, down to 49.",
        "Sinus tachycardia (over 100 a minute) for 10.0 s, up to 120.",
        "1 run of supraventricular beats (three or more, at 100 a minute or less); the longest has 4.",
    ]
    assert "In this recording, QT could not be measured" in text_of(page)


def test_a_doubtful_rhythm_is_possible_and_follows_the_sure_ones():
    spans = {"AF": [[0, 1], [10, 30]], "AVB2": [[40, 60]], "sinus": [[1, 10], [30, 40], [60, 120]]}
    rhythms = {kind: FS * np.array(own) for kind, own in spans.items()}
    time_s = np.r_[0.1, 0.4, np.arange(1.2, 120, 0.8)]
    first, second, *_ = findings_of(page_of(with_beats(time_s, rhythms=rhythms, AVB2=0.4)))
    assert first.startswith("Atrial fibrillation: 2 episodes")
    assert "the fastest 75 a minute" in first
    assert second.startswith("Possible second-degree AV block")


def test_a_long_pause_is_shown_whole_and_is_the_lowest_rate():
    time_s = STEADY_S[(STEADY_S < 41) | (STEADY_S > 61)]
    page = page_of(with_beats(time_s))
    figures = dict(re.findall(r'(?s)<figure[^>]* id="([^"]+)">(.*?)</figure>', page))
    assert figures["pause"].count("<svg") == 4
    assert "over 10 s, 3 a minute" in figures["lowest"]
    assert figures["lowest"].count('class="mark') <= 4
    assert "1 pause over 2 s; 1 over 3 s" in text_of(page)
    assert "throughout" not in page


def test_on_a_short_strip_each_link_leads_to_its_row_and_episodes_are_marked():
    page = page_of(arrhy.annotate(EVENTFUL[30 * FS : 60 * FS], FS))
    rows = re.split(r"</svg>", re.search(r'(?s)id="strip">(.*?)</figure>', page)[1])[:-1]
    assert [re.search(r'class="time"[^>]*>([^<]+)', row)[1][-2:] for row in rows] == [
        "00", "06", "12", "18", "24",
    ]  # fmt: skip
    assert ['id="VT"' in row for row in rows] == [False, False, False, True, False]
    assert ["<title>VT</title>" in row for row in rows] == [False, False, False, True, True]
