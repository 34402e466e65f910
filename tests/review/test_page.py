"""The page in a real browser."""

import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from arrhy.synthetic.cohort import write_record
from tests.support.running import arrhy

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH: apt install chromium"),
]
expect.set_options(timeout=60_000)


@pytest.fixture
def tabs():
    """Opens tabs at a laptop's size. A script error, or a request elsewhere, fails the test."""
    faults = []
    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[offline])

        def open_tab(address):
            page = browser.new_page(viewport={"width": 1280, "height": 720})
            page.on("pageerror", lambda error: faults.append(error))
            page.on("request", lambda r: r.url.startswith(address) or faults.append(r.url))
            page.goto(address)
            return page

        yield open_tab
        browser.close()
    assert not faults


def settle(page):
    expect(page.locator("body")).to_have_attribute("aria-busy", "false")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    settle(page)


def point(page, share, lane=False):
    box = page.locator("#paper").bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] - (10 if lane else 150)


def drag(page, start, stop):
    page.mouse.move(*point(page, start))
    page.mouse.down()
    page.mouse.move(*point(page, stop), steps=4)
    page.mouse.up()
    settle(page)


def test_groups_are_decided_by_one_key_each_and_the_review_is_finished(holter, serving, tabs):
    with serving("records/holter") as server:
        page = tabs(server.address)
        settle(page)
        cards = page.locator(".card")
        count = cards.count()
        assert page.locator("#examples canvas").count() >= 1
        page.wait_for_function(
            "() => document.querySelector('.card canvas').getContext('2d')"
            ".getImageData(0, 0, 99, 99).data.some(Boolean)"
        )
        press(page, "q", "x", "Enter")
        assert cards.locator("b").all_inner_texts()[:2] == ["Q", "X"]
        expect(page.locator(".card.checked")).to_have_count(3)
        press(page, "u")
        expect(page.locator(".card.checked")).to_have_count(2)
        expect(cards.nth(2)).to_have_attribute("aria-selected", "true")
        cards.last.click()
        press(page, "d")
        expect(cards).to_have_count(count + 1)

        page.reload()
        settle(page)
        press(page, *["Enter"] * (count - 1))
        expect(page.locator(".card.checked")).to_have_count(count + 1)
        page.click("#finish")
        page.fill("#patient", "patient 7")
        page.keyboard.press("Enter")
        expect(page.locator("#progress")).to_contain_text("finished")
    assert "(100.0%)" in Path("labels/holter.html").read_text()
    assert "patient: patient%207" in next(Path("arrhy-reviewed").glob("*.hea")).read_text()


def test_beats_and_episodes_are_edited_on_the_paper(holter, serving, tabs):
    with serving("records/holter") as server:
        page = tabs(server.address)
        settle(page)
        selection, progress = page.locator("#selection"), page.locator("#progress")
        total = len(holter.peaks)
        press(page, "r", "j")
        expect(selection).to_contain_text("Beat")
        assert selection.inner_text()[5] in "SVF"
        press(page, "q")
        expect(selection).to_contain_text("Beat Q")
        press(page, "x")
        expect(progress).to_contain_text(f"0 of {total - 1} beats")

        press(page, "Home")
        page.mouse.click(*point(page, (holter.peaks[3] + holter.peaks[4]) / 2 / 3600))
        expect(selection).to_contain_text("Add a beat")
        press(page, "v")
        expect(progress).to_contain_text(f"1 of {total} beats")

        drag(page, 0.2, 0.8)
        press(page, "1")
        expect(selection).to_have_text(re.compile(r"AF from 0:00:0[12], 6.0 s"))
        drag(page, 0.8, 0.6)
        expect(selection).to_contain_text("4.0 s")
        page.mouse.click(*point(page, holter.peaks[1] / 3600))
        press(page, "X")
        expect(progress).to_contain_text(f"of {total - 1} beats and 1 of")
        press(page, "U")
        expect(page.locator("#message")).to_contain_text("Undid removing a beat at 0:00:0")
        press(page, "Escape")
        page.mouse.click(*point(page, 0.2))
        press(page, "[", "PageDown", "PageDown")
        page.mouse.click(*point(page, 0.5))
        press(page, "]", "6", "Escape", "Home", "e")
        expect(selection).to_contain_text("unreadable from")
        assert float(selection.inner_text().split()[-2]) == pytest.approx(23, abs=0.2)
        press(page, "Escape")
        page.mouse.click(*point(page, 0.5, lane=True))
        press(page, "x")
        expect(progress).to_contain_text(f"1 of {total} beats and 0 of")

        box = page.locator("#overview").bounding_box()
        page.mouse.click(box["x"] + box["width"] - 1, box["y"] + 20)
        expect(page.locator("#where")).to_have_text("0:04:50 to 0:05:00")


def test_calipers_redo_any_rhythm_the_keys_and_a_comment(holter, serving, tabs):
    write_record(holter, Path("records"), "second")
    with serving("records/holter", "records/second") as server:
        page = tabs(server.address)
        settle(page)
        selection = page.locator("#selection")
        press(page, "r", "Home", "w", "i", "c")
        drag(page, 0.2, 0.3)
        assert int(re.search(r"(\d+) ms", selection.inner_text())[1]) == pytest.approx(1000, abs=15)
        press(page, "c", "Escape")
        drag(page, 0.2, 0.8)
        page.select_option("#kinds", "paced")
        expect(selection).to_contain_text("paced from")
        press(page, "u")
        expect(page.locator("#undo")).to_be_disabled()
        press(page, "Shift+U")
        expect(page.locator("#redo")).to_be_disabled()
        press(page, "?")
        expect(page.locator("#keys")).to_contain_text("calipers")
        press(page, "Escape")

        page.click("#finish")
        page.fill("#patient", "7")
        page.fill("#comment", "Seen by the night shift.")
        page.click("#finishing .main")
        expect(message := page.locator("#message")).to_contain_text("Finished")
        boxes = [button.bounding_box() for button in page.locator("button:visible").all()]
        assert max(box["y"] + box["height"] for box in boxes) <= message.bounding_box()["y"]
        page.select_option("#names", index=1)
        expect(message).to_be_hidden()
    assert "Seen by the night shift." in Path("labels/holter.html").read_text()
    assert "\npaced," in Path("labels/holter.rhythms.csv").read_text()


def test_no_slip_of_the_hand_changes_an_episode(holter, serving, tabs):
    with serving("records/holter") as server:
        page = tabs(server.address)
        settle(page)
        selection, journal = page.locator("#selection"), Path("labels/holter.review/edits.jsonl")
        press(page, "r", "Home")
        paper = page.locator("#paper").bounding_box()
        drag(page, 0.2, 0.8)
        press(page, "1", "Escape")
        for share in (0.3, 0.5, 0.7):
            page.mouse.dblclick(*point(page, share, lane=True), delay=120)
            expect(selection).to_contain_text("AF from")
            assert page.locator("#paper").bounding_box() == paper
        press(page, "PageDown", "PageDown")
        page.mouse.click(*point(page, 0.5))
        press(page, "]")
        expect(selection).to_contain_text(re.compile("New episode|Beat"))
        assert journal.read_text().count("\n") == 1

        press(page, "Escape", "Home", "Shift+U")
        expect(page.locator("#message")).to_contain_text("nothing to redo")
        press(page, "ArrowRight")
        expect(page.locator("#message")).to_be_hidden()
        press(page, "End", "g", "u")
        expect(page.locator("#message")).to_contain_text("Undid adding AF at 0:00:0")
        expect(page.locator("#where")).to_have_text("0:00:00 to 0:00:10")


def test_a_beat_is_added_in_a_pause_and_typed_text_is_kept(holter, serving, tabs):
    with serving("records/holter") as server:
        page = tabs(server.address)
        press(page, "r", "Home")
        for peak in holter.peaks[3:6]:
            page.mouse.click(*point(page, peak / 3600))
            press(page, "x")
        press(page, "Escape", "e")
        expect(page.locator("#selection")).to_contain_text("pause from")
        page.mouse.click(*point(page, holter.peaks[4] / 3600 + 0.035))
        press(page, "n")
        expect(page.locator("#progress")).to_contain_text(f"1 of {len(holter.peaks) - 2} beats")

        comment = "\u5fc3" * 4000
        page.click("#finish")
        page.fill("#patient", "7")
        page.fill("#comment", comment)
        page.keyboard.press("Escape")
        page.click("#finish")
        expect(page.locator("#comment")).to_have_value(comment)
        page.click("#finishing .main")
        expect(page.locator("#progress")).to_contain_text("finished")
    report = Path("labels/holter.html").read_text("utf-8")
    assert comment in report
    assert "relabelled 0, added 1 and removed 3" in report


def test_a_card_shows_its_own_beats_after_a_split_is_undone(holter, serving, tabs):
    with serving("records/holter") as server:
        page, fetched = tabs(server.address), []
        settle(page)
        page.on("response", lambda r: "/overlay" in r.url and fetched.append(r.url))
        cards = page.locator(".card")
        count = cards.count()
        for place in (count - 1, count - 2):
            cards.nth(place).click()
            fetched.clear()
            press(page, "d")
            page.set_viewport_size({"width": 1280, "height": 1500 + place})
            page.wait_for_timeout(500)
            assert any(url.endswith(f"group={count}") for url in fetched)
            press(page, "u")


def test_a_second_tab_is_told_and_names_stay_text(holter, serving, tabs):
    name = "<img src=x onerror=alert(1)>"
    rows = "".join(f"{value:.3f}\n" for value in holter.signal[:36_000, 0])
    Path(f"{name}.csv").write_text(f"ECG <b>1\n{rows}")
    with serving(f"{name}.csv", "--fs", 360) as server:
        first, second = tabs(server.address), tabs(server.address)
        for page in (first, second):
            settle(page)
        expect(first.locator("#names")).to_have_text(name)
        assert first.locator("img").count() == 0
        press(first, "q")
        press(second, "f")
        expect(second.locator("#message")).to_contain_text("another tab")
        expect(second.locator(".card b").first).to_have_text("Q")
        server.kill()
        press(second, "f")
        expect(second.locator("#message")).to_contain_text("server has stopped")
        expect(second.locator(".card.checked")).to_have_count(1)


def test_the_holter_page_prints_within_the_width_of_the_paper(holter, tabs):
    arrhy("annotate", "records/holter", "--out", "labels")
    page = tabs(Path("labels/holter.html").absolute().as_uri())
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 703, "height": 1000})  # A4 within its margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 703
    assert 1 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 4
    assert b"/Subtype /Image" not in page.pdf(format="A4")
    assert b"/PatternType" not in page.pdf(format="A4")

    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    ticks = page.locator(".chart text:visible", has_text=re.compile(r"^(50|\d+00 ms)$")).all()
    assert len(ticks) > 3
    assert min(tick.bounding_box()["height"] for tick in ticks) >= 10
