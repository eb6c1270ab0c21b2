"""Recordings in a browser: what the page says of them, and finding one's way in them."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pytest

import telecs
from telecs import Description, Encoder, EncoderSettings
from telecs.cli import run
from tests.live.support import DEMO, until
from tests.stream.streams import LEAD, ecg, encode
from tests.view.reading import MM, frames, ink, is_uncut, pixels, place, shows, violet

NOON = dt.datetime(2031, 3, 4, 12, tzinfo=dt.UTC)


def opened(page):
    page.wait_for_function("() => overview.data?.pending.length === 0 && !recording.busy && !recording.changed")


def compress(path, *options):
    assert run(["compress", DEMO, "-o", str(path), "--quiet", "--force", *options]) == 0


def dated(path):
    """Two minutes from noon, with an event at 0:05 and at 1:40."""
    encoder = Encoder(Description(channels=(LEAD,)), EncoderSettings(max_error="50uV"))
    parts = [encoder.set_time(NOON), encoder.push([ecg(1800)]), encoder.mark("dizzy"), encoder.push([ecg(34200)])]
    path.write_bytes(b"".join([*parts, encoder.mark(), encoder.push([ecg(7200)]), encoder.close()]))


def test_the_list_gives_lengths_starts_and_damage_and_says_when_it_cannot_be_had(page, serve, tmp_path):
    dated(tmp_path / "dated.tcs")
    compress(tmp_path / "whole.tcs", "--lossless")
    data = (tmp_path / "whole.tcs").read_bytes()
    (tmp_path / "cut.tcs").write_bytes(data[: len(data) // 2])
    (tmp_path / "text.tcs").write_text("no stream")
    server = serve(tmp_path)
    until(lambda: page.locator("#rows .length").all_inner_texts() == ["5:00", "2:00", "", "5:00"])
    assert [bool(text) for text in page.locator("#rows .faults").all_inner_texts()] == [True, False, True, False]
    assert "Mar 4, 2031" in page.locator("#rows .start").nth(1).inner_text()
    assert "lossy" not in page.inner_text("footer")

    page.click("#rows a:has-text('cut')")
    opened(page)
    assert page.inner_text("#position").endswith("of 5:00")
    assert re.search(r"[23] min lost", page.inner_text("#totals"))
    shows(page, "footer", "the exact samples")
    page.keyboard.press("Escape")
    page.wait_for_function("() => document.activeElement.querySelector('b')?.textContent === 'cut'")
    page.keyboard.press("Enter")
    opened(page)
    server.close()
    page.click("#to-list")
    shows(page, "#no-rows", "The list cannot be had: telecs does not answer.")


def test_a_file_that_is_written_again_is_said_to_have_changed(page, serve, tmp_path):
    compress(tmp_path / "a.tcs", "--lossless")
    serve(tmp_path / "a.tcs")
    opened(page)
    compress(tmp_path / "a.tcs", "--max-error", "50uV")
    page.keyboard.press("End")
    shows(page, "#outdated", "this file has changed")
    frames(page)
    red, green, _ = pixels(page.locator(".lane canvas"))
    assert not ((red > green + 45) & (green < 160)).any()  # no stripes of a gap
    page.click("#open-again")
    shows(page, "footer", "samples within 0.05 mV")
    opened(page)
    assert page.is_hidden("#outdated") and "– 5:00.0" in page.inner_text("#position")
    assert ink(page.locator(".lane canvas")).any(axis=1).mean() > 0.9


def test_an_excerpt_counts_the_original_s_time_and_a_reload_keeps_the_place(page, serve, tmp_path):
    compress(tmp_path / "a.tcs", "--lossless", "--start", "2:00")
    serve(tmp_path / "a.tcs")
    shows(page, "#position", "2:00.0 – 2:13.4 of 2:00 – 5:00")
    shows(page, "#facts", "an excerpt from 2:00 of the original")
    for menu, label in ("#speed", "50 mm/s"), ("#gain", "20 mm/mV"):
        page.focus(menu)
        page.select_option(menu, label=label)
        left, seconds = place(page)
        page.keyboard.press("ArrowRight")
        assert place(page) == pytest.approx([left + seconds / 5, seconds])
    page.focus("#gain")
    for label in ("Pause", "Play"):
        page.keyboard.press("Space")
        shows(page, "#play", label)
    before = place(page)
    page.wait_for_function("(t) => location.hash.includes(`?t=${+t.toFixed(3)}&`)", arg=120 + before[0])
    page.reload()
    opened(page)
    assert place(page) == pytest.approx(before, abs=0.001)
    assert (page.input_value("#gain"), page.title()) == ("20", "a · telecs")

    # Someone who comes to a menu with Tab still works it with the arrows.
    page.focus("#zoom-in")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    assert page.input_value("#gain") == "40"

    page.goto(page.url.rpartition("?")[0] + "?t=1e99&square=-1&gain=x")
    shows(page, "#position", "– 5:00.0 of")


def test_the_time_of_day_and_events_are_on_the_paper_and_in_the_overview(page, serve, tmp_path):
    dated(tmp_path / "a.tcs")
    serve(tmp_path / "a.tcs")
    opened(page)
    local = NOON.astimezone()
    assert re.match(rf"Mar {local.day}, 2031, {local:%H:%M}:00 \S+ · 0:00.0", page.inner_text("#position"))
    assert np.flatnonzero(violet(page.locator(".lane canvas"))) == pytest.approx(5 * 25 * MM, abs=2)
    assert np.flatnonzero(violet(page.locator("#ruler")))[0] == pytest.approx(5 * 25 * MM, abs=2)
    marks = violet(page.locator("#overview"))
    assert set(np.rint(120 * np.flatnonzero(marks) / marks.size)) == {5, 100}
    page.keyboard.press("a")
    for keys, text in ("e", "0:05.0, 1 of 2: dizzy"), ("e", "1:40.0, 2 of 2"), ("e", "No later"), ("Shift+E", "dizzy"):
        page.keyboard.press(keys)
        shows(page, "#notice", text)
        assert place(page)[1] < 15
    page.keyboard.press("End")
    shows(page, "#position", f"{local + dt.timedelta(seconds=106):%H:%M:%S}")


def test_the_clock_is_linear_between_its_points_and_steps_at_once(page, serve, tmp_path):
    dated(tmp_path / "a.tcs")
    serve(tmp_path / "a.tcs")
    times = page.evaluate(
        """async () => {
            const { timeAt, dateAndTime } = await import(server.address("clock.js"));
            const points = [[10, 1000], [110, 1101], [110, 5000], [210, 5100]];
            const unzoned = [{ dated: false }, { dated: true, estimate: true }].map((kind) => dateAndTime(kind, 3723));
            return [...[0, 60, 109, 110, 300].map((seconds) => timeAt({ points }, seconds)), ...unzoned];
        }"""
    )
    assert times == [990, 1050.5, pytest.approx(1099.99), 5000, 5190, "01:02:03", "≈ Jan 1, 1970, 01:02:03"]


def test_the_next_suspect_stretch_is_named_and_brought_to_the_screen(page, serve, tmp_path):
    signals = [np.tile(ecg(3072), 4) for _ in range(12)]
    signals[10][7000:] += 900  # an electrode comes off
    (tmp_path / "a.tcs").write_bytes(encode(signals, [replace(LEAD, name=f"V{n}") for n in range(12)]))
    first = min((w for w in telecs.decode(tmp_path / "a.tcs").windows if w.suspect), key=lambda w: w.start_s)
    assert first.channel.name == "V10"
    page.set_viewport_size({"width": 360, "height": 740})
    serve(tmp_path / "a.tcs")
    opened(page)
    assert re.fullmatch(r"▼ \d+ more channels", page.inner_text("#more")) and is_uncut(page.locator("#more"))
    page.click("#whole")
    page.click("#next")
    shows(page, "#notice", "in V10, at 0:18.5")
    left, seconds = place(page)
    assert seconds < 4 and left < first.start_s < left + seconds
    paper, lane = page.locator("#paper").bounding_box(), page.locator(".lane").nth(10).bounding_box()
    assert paper["y"] < lane["y"] < lane["y"] + lane["height"] <= paper["y"] + paper["height"] + 1


def heights(page):
    """The millimetres that each lane's trace spans, or 0 if it touches an edge."""
    found = []
    for canvas in page.locator(".lane canvas").all():
        canvas.scroll_into_view_if_needed()
        rows = until(lambda canvas=canvas: np.flatnonzero(ink(canvas).any(axis=0)).tolist())
        found.append(
            round((rows[-1] - rows[0]) / MM) * (rows[0] > 0 and rows[-1] < canvas.bounding_box()["height"] - 1)
        )
    return found


def test_a_tall_lead_gets_its_room_and_the_gain_is_for_the_ecg_alone(page, serve, tmp_path):
    pulse = np.zeros(3600, np.int32)
    pulse[360:720] = 200
    leads = [replace(LEAD, baseline=0, name=name) for name in ("I", "II", "III", "V1")]
    channels = [*leads, replace(LEAD, gain=10, baseline=0, name="ABP", units="mmHg")]
    (tmp_path / "a.tcs").write_bytes(encode([pulse, -9 * pulse, 4 * pulse, pulse, pulse], channels, lossless=True))
    serve(tmp_path / "a.tcs")
    opened(page)
    assert heights(page) == [10, 90, 40, 10, 20]
    page.select_option("#gain", label="5 mm/mV")
    opened(page)
    assert heights(page) == [5, 45, 20, 5, 20]
