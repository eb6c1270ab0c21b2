"""The ward in a browser: that it tells sensors apart, and never passes an old trace for a live one."""

import threading
from dataclasses import replace

import numpy as np

from telecs import Description, Encoder, EncoderSettings
from telecs.live import monitor, subscribe
from telecs.view import WardView
from tests.live.support import stream, until
from tests.stream.streams import LEAD, ecg, packets_of
from tests.view.reading import MARKUP, frames, ink, is_uncut, place, shows, tile
from tests.view.support import WINDOW_S, Client, LiveWard

FLOOR = "hospital/north-wing/cardiology/floor-3"
PHONE = {"width": 360, "height": 740}


def exact(windows):
    """A stream that needs no solver."""
    return stream(windows, lossless=True)


def names(page):
    return page.locator(".tile .name").all_inner_texts()


def test_titles_keep_what_tells_the_beds_apart(page, ward, monkeypatch):
    monkeypatch.setattr(monitor, "_SILENT_S", 0)
    monkeypatch.setattr(monitor, "_SILENT_WINDOWS", 0)
    serial = "patch_of_the_second_series_{}_with_a_long_serial_number_0001"
    titles = {
        f"{FLOOR}/room-12/bed-a": "hospital/…/room-12/bed-a",
        f"{FLOOR}/room-14/bed-a": "hospital/…/room-14/bed-a",
        f"{FLOOR}/room-14/bed-b": "hospital/…/room-14/bed-b",
        "ward/病室/七号床": "ward/病室/七号床",
    }
    topics = [*titles, serial.format("left"), serial.format("right"), *(f"x{number}" for number in range(8))]
    for topic in topics:
        ward.send(topic, exact(2)[:-1])
    page.goto(ward.url)
    shows(page, "#counts", "14 silent")
    until(lambda: all("…" in tile(page, topic).locator(".name").inner_text() for topic in topics[4:6]))
    shown = {topic: tile(page, topic).locator(".name").inner_text() for topic in topics}
    assert {topic: shown[topic] for topic in titles} == titles
    assert len(set(shown.values())) == len(topics)
    assert "left" in shown[topics[4]] and "right" in shown[topics[5]]
    assert all(map(is_uncut, page.locator(".tile h2").all()))

    page.fill("#filter", "room-13")
    shows(page, "#no-sensors", "No sensor matches “room-13”")
    page.click("#to-list")
    shows(page, "#no-rows", "No recording matches “room-13”")
    page.fill("#filter", "七号")
    shows(page, "#rows b", "ward/病室/七号床")
    assert page.locator("#rows tr").count() == 1


def test_tiles_stay_in_place_and_one_that_is_gone_can_be_dismissed(page, ward, monkeypatch):
    ward.play("b", exact(200))
    ward.send("c", exact(2))
    page.goto(ward.url)
    shows(page, "[title=c] .state", "ended")
    tile(page, "b").hover()
    monkeypatch.setattr(monitor, "_SILENT_S", 0)
    ward.send("a", packets_of([ecg(64)], window=32, lossless=True)[:-1])  # it is silent after three windows
    shows(page, "[title=a] .state", "silent")
    if page.evaluate("() => matchMedia('(hover: hover)').matches"):
        assert names(page) == ["b", "c", "a"]  # nothing moves under the pointer
    page.mouse.move(5, 5)
    until(lambda: names(page) == ["a", "b", "c"])

    page.click("#counts button:has-text('1 silent')")
    assert page.evaluate("() => document.activeElement.textContent") == "a"
    tile(page, "c").click()
    page.wait_for_function("() => recording.about")
    page.keyboard.press("Escape")
    page.wait_for_function("() => document.activeElement.textContent === 'c'")

    assert tile(page, "b").locator(".dismiss").is_hidden()
    page.once("dialog", lambda dialog: dialog.accept())
    tile(page, "a").locator(".dismiss").click()
    until(lambda: names(page) == ["b", "c"] and page.title() == "telecs")
    key = tile(page, "b").evaluate("(tile) => tile.sensor.key")
    assert ward.client.ask(f"/sensors/{key}/dismiss", "POST").status == 401
    assert ward.client.ask(f"/sensors/{key}/dismiss?token={ward.client.token}", "POST").status == 409


def test_the_header_a_tile_and_the_metrics_have_the_same_words(page, ward):
    ward.play("off", packets_of([np.full(200 * 512, -(2**31), np.int32)], lossless=True))
    page.goto(ward.url)
    shows(page, ".tile .state", "✕ no valid samples")
    shows(page, "#counts", "1 no valid samples")
    assert 'telecs_sensors_by_state{state="no_valid_samples"} 1.0' in ward.client.get("/metrics").text


def test_a_paused_sensor_on_a_phone_is_plainly_not_live(page, ward):
    topic, packets = f"{FLOOR}/room-12/bed-a", exact(200)
    ward.send(topic, packets[:100])
    ward.play(topic, packets[100:])
    page.set_viewport_size(PHONE)
    page.goto(ward.url)
    page.click(".tile")
    shows(page, "#state", "● live")
    page.wait_for_function("() => recording.left > 120")
    page.click("#play")
    page.click("#overview", position={"x": 20, "y": 30})
    shows(page, "#not-live", "Paused")
    assert is_uncut(page.locator("#not-live")) and page.is_hidden("#state")
    assert "beats/min" not in page.inner_text("#recording") and "bit/s" not in page.inner_text("#recording")
    assert page.locator("#name").evaluate("(name) => name.getBoundingClientRect().right") <= 360

    left = place(page)[0]
    page.wait_for_function("(t) => Math.abs(new URLSearchParams(location.hash).get('t') - t) < 0.001", arg=left)
    page.reload()
    shows(page, "#not-live", "Paused")
    assert abs(place(page)[0] - left) < 0.001 and page.title().endswith("bed-a · telecs")
    page.click("#play")
    shows(page, "#state", "● live")
    assert page.is_hidden("#not-live")


def test_a_silent_sensor_shows_its_last_beats(page, ward, monkeypatch):
    monkeypatch.setattr(monitor, "_SILENT_S", 0)
    monkeypatch.setattr(monitor, "_SILENT_WINDOWS", 0)
    ward.send("bed", exact(6)[:-2])
    page.goto(ward.url)
    page.click(".tile")
    page.wait_for_function("() => recording.isFollowing")
    page.evaluate("() => { recording.sensor.sweep.trace.endedAt -= 60; }")  # a minute goes by
    shows(page, "#position", "0:00.0 – 0:07.1 of 0:07")
    shows(page, "#not-live", "the last samples that came")
    until(lambda: ink(page.locator(".lane canvas")).any(axis=1).mean() > 0.5)


def test_an_ended_sensor_stays_ended_through_a_restart_and_leads_to_its_earlier_records(page, tmp_path):
    with LiveWard(tmp_path / "ward") as first:
        for topic, windows in ("bed", 5), ("other", 2), ("bed", 40):
            first.send(topic, exact(windows))
            first.status(topic, lambda status, windows=windows: status.ended and status.windows == windows)
        page.goto(first.url)
        tile(page, "bed").click()
        shows(page, "#position", "– 0:56.9 of 0:57")
    shows(page, "#offline", "No connection")
    with LiveWard(tmp_path / "ward", first.client.port) as second:
        page.wait_for_url(f"{second.url}#*/*")
        for address in (None, page.url, page.url.rpartition("?")[0]):
            if address:
                page.goto("about:blank")
                page.goto(address)
            page.wait_for_function("() => overview.data")
            frames(page, 10)
            assert page.inner_text("#position").endswith("– 0:56.9 of 0:57")
            assert [page.inner_text(part) for part in ("#name", "#state", "#play")] == ["bed", "■ ended", "Play"]
        page.click("#records")
        until(lambda: page.locator("#rows .length").all_inner_texts() == ["0:07", "0:57"])
        page.click("#rows a")
        shows(page, "#name", "bed-0001")


def test_a_sensor_s_last_record_is_not_chosen_before_every_file_is_read(page, tmp_path):
    with LiveWard(tmp_path / "ward") as first:
        for windows in 5, 40:
            first.send("bed", exact(windows))
            first.status("bed", lambda status, windows=windows: status.ended and status.windows == windows)
    with LiveWard(tmp_path / "ward") as second:
        until(lambda: not any(entry["pending"] for entry in second.client.json("/recordings")))
        earlier, later = sorted(second.client.json("/recordings"), key=lambda entry: entry["name"])
        unread = later | {"pending": True, "sensor": None, "topic": "", "seconds": None}
        page.route("**/recordings?*", lambda route: route.fulfill(json=[earlier, unread]), times=1)
        page.goto(f"{second.url}#sensor/{earlier['sensor']}")
        page.wait_for_function("() => recording.about")
        assert page.evaluate("() => recording.about.name") == "bed-0002"


def test_a_lost_broker_is_named(page, broker, publish, stack, tmp_path):
    view = stack.enter_context(WardView(port=0))
    subscription = stack.enter_context(subscribe(f"{broker.url}/ward/#", tmp_path / "ward"))
    view.show(subscription)
    threading.Thread(target=list, args=[subscription], daemon=True).start()
    publish("ward/bed", exact(3)[:-2])
    page.goto(view.url)
    shows(page, ".tile .name", "ward/bed")
    broker.stop()
    shows(page, "#offline", f"no connection to the broker {broker.url}")
    shows(page, ".tile .state", "unreachable")
    assert "telecs_broker_connected 0.0" in Client(view.url).get("/metrics").text
    assert page.title() == "✕ sensors unreachable · telecs"
    broker.start()
    page.wait_for_selector("#offline", state="hidden")


def test_a_fresh_event_shows_on_its_tile_and_on_the_paper(page, ward):
    encoder = Encoder(Description(channels=(LEAD,)), EncoderSettings(lossless=True, window=512))
    ward.send("bed", [*encoder.push_packets([ecg(1536)]), encoder.mark(MARKUP), *encoder.push_packets([ecg(1024)])])
    page.goto(ward.url)
    shows(page, ".tile .event", f"s ago: {MARKUP}")
    page.click(".tile")
    page.click("#next-event")
    shows(page, "#notice", f"Event at 0:0{3 * WINDOW_S:.1f}, 1 of 1: {MARKUP}")
    assert page.locator("img").count() == 1


def test_the_rate_of_a_lead_in_volts_gives_way_to_a_dash_when_it_goes_flat(page, ward):
    phase = np.arange(20 * 360) / 360 * 75 / 60 % 1
    beats = np.rint(1024 + 300 * np.exp(-(((phase - 0.5) / 0.015) ** 2))).astype(np.int32)
    packets = packets_of(
        [np.r_[beats, np.full(7200, 1024, np.int32)]], [replace(LEAD, gain=2e5, units="V")], window=360
    )
    page.goto(ward.url)
    ward.send("bed", packets[:21])
    shows(page, ".tile .rate", "75")
    ward.send("bed", packets[21:24])
    shows(page, ".tile .rate", "–")
    shows(page, ".tile .state", "✕ flat")
