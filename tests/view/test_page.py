"""The page in a browser: its traces, scales and controls, and its recovery from a lost server."""

import signal
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import telecs
from telecs.live import monitor
from telecs.view import viewers
from tests.live.support import DEMO, stream, until
from tests.stream.streams import LEAD, ecg, packets_of
from tests.view.reading import MARKUP, MM, green, ink, longest_run, pixels, shows, striped, tile
from tests.view.support import WINDOW_S, LiveWard


def test_a_trace_sweeps_and_a_loss_and_a_silence_show(page, ward, monkeypatch):
    page.goto(ward.url)
    shows(page, "#no-sensors", "No sensor")
    assert page.inner_text("footer").strip() == "This page is not a medical device."
    ward.play("a-steady", stream(200, skip=4000), burst=2)
    ward.play("b-losing", stream(200), lost=range(2, 200, 4))
    with monkeypatch.context() as patch:
        patch.setattr(monitor, "_SILENT_S", 0)
        ward.play("c-silent", stream(3)[:2])
    steady, losing, silent = (tile(page, name).locator("canvas") for name in ("a-steady", "b-losing", "c-silent"))
    until(lambda: green(silent).any())

    # Windows come 2.8 s at a time, which is 190 columns, and each frame moves the sweep on by only a few.
    until(lambda: green(steady).mean() > 0.9)
    steps = page.evaluate(
        """async () => {
            const sensor = document.querySelector("[title=a-steady]").sensor, steps = [];
            const frame = () => new Promise(requestAnimationFrame).then((time) => [time / 1000, sensor.sweep.cursor]);
            for (let last = await frame(), end = last[0] + 3, next; last[0] < end; last = next) {
                next = await frame();
                steps.push((next[1] - last[1]) / (next[0] - last[0]));
            }
            return steps;
        }"""
    )
    assert 0.7 < np.median(steps) < 1.4
    before = pixels(steady)
    until(lambda: (pixels(steady) != before).any(axis=(0, 2)).mean() > 0.1)
    shows(page, "[title=a-steady] .figures", "bit/s · lag")
    page.wait_for_function("() => document.querySelector('[title=a-steady] .rate b').textContent > 60")

    def gap_is_whole():
        red, green, blue = pixels(losing)
        stripes, trace = ((red > green + 45) & (abs(green - blue) < 12)).any(axis=1), (green > red + 60).any(axis=1)
        assert (stripes & trace).sum() <= 6  # only the ends of the line touch a gap
        return abs(longest_run(stripes) - stripes.size * WINDOW_S / 6) < 3 and trace.mean() > 0.4

    until(gap_is_whole)
    shows(page, "[title=b-losing] .state", "losing packets")
    shows(page, "[title=c-silent] .cover", "silent for")
    until(lambda: not green(silent).any())
    assert "bit/s" not in tile(page, "c-silent").inner_text()
    assert page.locator(".tile .name").all_inner_texts() == ["a-steady", "b-losing", "c-silent"]
    assert page.title() == "✕ 1 without signal · telecs"


def test_a_suspect_window_is_shaded_and_one_sensor_can_be_paused(page, ward):
    signal = ecg(200 * 512)
    signal[1300:] += 900  # an electrode comes off
    page.goto(ward.url)
    ward.play("bed", packets_of([signal]))
    shows(page, ".tile .state", "suspect")

    def shaded():
        red, _, blue = pixels(page.locator(".tile canvas"))
        return (red[:, -1] > blue[:, -1] + 15).sum()

    until(lambda: shaded() > 80)
    page.click(".tile")
    lane = page.locator(".lane canvas")
    until(lambda: ink(lane).any(axis=1).sum() > 300)
    before = page.inner_text("#position")
    until(lambda: page.inner_text("#position") != before)
    page.keyboard.press("Space")
    shows(page, "#play", "Go live")
    left, windows = page.evaluate("() => recording.left"), ward.status("bed", bool).windows
    page.wait_for_function("(end) => overview.data?.span[1] > end", arg=windows * WINDOW_S + 0.1)
    assert page.evaluate("() => recording.left") == left

    page.keyboard.press("Space")
    # The sensor restarts. The page follows the stream that was heard last, so the old one must not go on.
    ward.stop_playing()
    ward.send("bed", stream(3)[:-1])
    page.wait_for_function("() => recording.about?.name === 'bed-0002'")


def test_hostile_names_and_scales_are_harmless(page, ward):
    dialogs = []
    page.on("dialog", lambda dialog: dialogs.append(dialog) or dialog.dismiss())
    channels = {
        MARKUP: replace(LEAD, name=MARKUP, units="<b>"),
        "__proto__": replace(LEAD, fs=1e9, gain=1e-30),
        "\u202e\x1b" + "x" * 400: replace(LEAD, fs=1e-6, gain=-1e30, name="constructor"),
    }
    page.goto(ward.url)
    for topic, channel in channels.items():
        ward.send(topic, packets_of([ecg(1024)], [channel])[:-1])
    shows(page, ".tile .figures", MARKUP)
    shows(page, ".tile .figures", "constructor")
    assert all(tile(page, name).count() == 1 for name in ("__proto__", "x" * 400))
    shows(page, ".tile .name", "<img ")
    assert page.evaluate("() => document.documentElement.scrollWidth") == 1300
    is_open = "(name) => document.getElementById('name').textContent === name && overview.data && !recording.busy"
    for name in ("__proto__", "x" * 400, MARKUP):
        page.click("#to-ward")
        page.locator(".tile", has_text=name[:5]).click()
        page.wait_for_function(is_open, arg=name)
    assert page.inner_text(".lane b") == MARKUP == page.text_content("#overview-channel")
    assert "<b>" in page.inner_text(".lane span")
    (ward.folder / "<img src=x onerror=alert(1)>.tcs").write_bytes(b"")
    page.click("#to-list")
    page.click("#rows a:has-text('<img')")
    shows(page, "#notice", "<img src=x onerror=alert(1)>.tcs: not a telecs stream")
    assert (page.locator("img").count(), page.locator("script").count(), dialogs) == (1, 1, [])


def test_the_ward_shows_a_lost_server_and_recovers_when_it_restarts(page, tmp_path):
    packets = stream(200)
    with LiveWard(tmp_path / "ward") as first:
        page.goto(first.url)
        first.play("bed", packets)
        shows(page, ".tile .state", "live")
    shows(page, "#offline", "Nothing here is live")
    assert page.is_hidden("#counts")
    assert (page.inner_text(".cover"), page.inner_text(".rate b")) == ("not connected", "–")
    assert "live" not in page.inner_text("#ward")

    with LiveWard(tmp_path / "elsewhere", first.client.port):
        shows(page, "#offline", "out of date")
    with LiveWard(tmp_path / "ward", first.client.port) as second:
        second.play("bed", stream(200))
        page.wait_for_selector("#offline", state="hidden")
        shows(page, ".tile .state", "live")
        until(lambda: 0 < green(page.locator(".tile canvas")).mean() < 0.5)
        assert page.url == second.url != first.url
        page.reload()
        shows(page, ".tile .name", "bed")


def test_a_sensor_opens_again_if_the_connection_breaks_before_its_first_trace(page, ward):
    page.route("**/trace?*", lambda route: route.abort())
    page.goto(ward.url)
    ward.play("bed", stream(200))
    shows(page, ".tile .state", "live")
    page.click(".tile")
    page.wait_for_function("() => recording.about && recording.isFollowing")
    page.evaluate("() => { window.first = recording.about; window.old = server.socket; old.close(); }")
    page.wait_for_function("() => server.socket && server.socket !== old && server.online")
    assert page.evaluate("() => recording.about !== first")
    page.unroute("**/trace?*")
    until(lambda: ink(page.locator(".lane canvas")).any(axis=1).sum() > 100)


def test_a_page_too_many_is_told_so(page, ward, monkeypatch):
    monkeypatch.setattr(viewers, "MOST_VIEWERS", 0)
    page.goto(ward.url)
    shows(page, "#offline", "Too many pages")
    monkeypatch.undo()
    shows(page, "#no-sensors", "No sensor")


def test_a_bound_stands_in_place_of_the_estimate(page, ward):
    ward.send("bounded", packets_of([ecg(2000)], [replace(LEAD, gain=30)], max_error="34uV", window=512))
    page.goto(ward.url)
    shows(page, "[title=bounded] .figures", "MLII · ±0.03334 mV")
    shows(page, "footer", "shows samples within 0.03334 mV of the original. It is not a medical device")
    ward.send("lossless", stream(2, lossless=True))
    shows(page, "footer", "within each sensor's max error")
    ward.send("lossy", stream(2))
    shows(page, "footer", "a lossy reconstruction")
    for name, key, foot in ("bounded", "max error 0.03334 mV", "within 0.03334 mV"), ("lossless", "exact", "the exact"):
        tile(page, name).click()
        shows(page, "#error-key", key)
        shows(page, "footer", foot)
        assert "lossy" not in page.inner_text("body") and "estimated" not in page.inner_text("body")
        page.click("#to-ward")
        shows(page, "footer", "a lossy reconstruction")


def pulse_size(canvas):
    """The width and the height of the one pulse on a strip."""
    marks = ink(canvas)
    rows = np.flatnonzero(marks.any(axis=0))
    return (marks[:, rows[0] : rows[0] + 2].any(axis=1).sum(), rows[-1] - rows[0]) if rows.size else (0, 0)


def test_the_paper_has_a_true_scale(page, view, tmp_path):
    pulse = np.zeros(3600, np.int32)
    pulse[360:720] = 1000  # 1 mV for 1 s
    channels = [
        replace(LEAD, gain=1, baseline=0, units="uV"),
        replace(LEAD, gain=10, baseline=0, name="ABP", units="mmHg"),
    ]
    (tmp_path / "a.tcs").write_bytes(b"".join(packets_of([pulse, pulse], channels, lossless=True)))
    view(tmp_path / "a.tcs")
    lead, pressure = page.locator(".lane canvas").all()
    until(lambda: pulse_size(lead) == pytest.approx((25 * MM, 10 * MM), abs=2.5))
    red, green, _ = pixels(lead)
    lines = np.flatnonzero((red - green > 40).mean(axis=1) > 0.9)
    assert np.median(np.diff(lines)) == pytest.approx(5 * MM, abs=0.5)
    assert page.locator(".lane span").all_inner_texts() == ["200 ms × 500 uV a square", "200 ms × 10 mmHg a square"]
    assert pulse_size(pressure)[1] == pytest.approx(10 * 5 * MM, abs=2.5)

    page.select_option("#speed", label="50 mm/s")
    page.select_option("#gain", label="20 mm/mV")
    page.keyboard.press("Home")
    until(lambda: pulse_size(lead) == pytest.approx((50 * MM, 20 * MM), abs=2.5))


def test_mouse_and_keyboard_go_through_a_file_with_its_original(page, view, tmp_path):
    packets = packets_of([ecg()], known=True)
    (tmp_path / "a.tcs").write_bytes(b"".join(packets[:4] + packets[5:]))
    suspect = [w.start_s for w in telecs.decode(tmp_path / "a.tcs").windows if w.suspect]
    view(tmp_path / "a.tcs", "--reference", DEMO)
    assert page.locator(".lane b").all_inner_texts() == ["MLII", "MLII: original − rebuilt"]
    lead, difference = page.locator(".lane canvas").all()
    red, _, blue = pixels(lead)
    gap = slice(round(3 * WINDOW_S * 25 * MM) + 3, round(4 * WINDOW_S * 25 * MM) - 3)
    assert striped(lead)[gap].all() and not ink(lead)[gap].any() and ink(lead)[: gap.start - 6].any(axis=1).mean() > 0.9
    assert (blue > red + 60)[gap].any(axis=1).all()  # the original goes on
    assert (np.ptp(pixels(difference), axis=0) > 120).any(axis=1).mean() > 0.8
    shows(page, "#totals", "1.4 s lost")
    shows(page, "#error-key", "estimated error, up to 0.1")

    def position():
        return page.evaluate("() => [recording.left, recording.seconds]")

    seconds = position()[1]
    assert seconds == pytest.approx(1268 / 25 / MM, rel=0.01)
    for keys, left in (("ArrowRight", seconds / 5), ("End", 300 - seconds), ("Shift+ArrowLeft", 300 - 2 * seconds)):
        page.keyboard.press(keys)
        assert position()[0] == pytest.approx(left)
    page.click("#overview", position={"x": 634, "y": 40})
    assert position()[0] == pytest.approx(150 - seconds / 2, abs=0.3)
    left = position()[0]
    page.mouse.move(900, 300)
    page.mouse.down()
    page.mouse.move(900 - 100 * MM, 300, steps=3)
    page.mouse.up()
    assert position()[0] == pytest.approx(left + 4, abs=0.02)
    page.mouse.wheel(0, -100)
    until(lambda: position()[1] == pytest.approx(seconds / 2))
    page.keyboard.press("-")
    assert position()[1] == pytest.approx(seconds)

    page.keyboard.press("Home")
    for keys, text in (("p", "No earlier"), ("n", "stretch 1 of"), ("n", "stretch 2 of"), ("p", "stretch 1 of")):
        page.keyboard.press(keys)
        shows(page, "#notice", text)
    assert position()[0] < suspect[0] < sum(position())
    page.keyboard.press("a")
    assert position() == pytest.approx([0, 300])


def test_a_file_stays_in_place_through_a_hang_and_a_restart(page, view, tmp_path):
    (tmp_path / "a.tcs").write_bytes(telecs.encode(DEMO))
    first = view(tmp_path / "a.tcs")
    page.keyboard.press("End")
    shows(page, "#position", "– 5:00.0")
    first.process.send_signal(signal.SIGSTOP)
    shows(page, "#offline", "No connection")
    first.process.kill()
    first.process.wait()
    second = view(tmp_path / "a.tcs", port=first.url.split(":")[2].partition("/")[0])
    page.wait_for_url(f"{second.url}#*/*")
    page.wait_for_function("() => recording.data?.from > 200 && !recording.changed")
    assert page.is_hidden("#offline") and "– 5:00.0" in page.inner_text("#position")
    assert ink(page.locator(".lane canvas")).any(axis=1).mean() > 0.9


def test_the_demo_fits_a_phone_and_has_a_sensor_that_loses_and_one_that_stops(page, start):
    command = start("demo", "--live", "--no-browser", "--port", 0, stdout=subprocess.PIPE, text=True)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(command.process.stdout.readline())
    shows(page, "[title='ward/bed3'] .state", "losing")
    shows(page, ".tile[title='ward/bed6'] .state", "✕")
    assert page.locator(".tile").count() == 9
    fits = "(id) => document.getElementById(id).scrollWidth <= 360 && document.documentElement.scrollWidth <= 360"
    assert page.evaluate(fits, "ward")
    tile(page, "ward/bed3").click()
    until(lambda: ink(page.locator(".lane canvas")).any())
    assert page.evaluate(fits, "recording")
    assert command.stop() == 0
