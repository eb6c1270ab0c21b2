"""Who gets an answer, and what a page can cost the receiver."""

import asyncio
import re
import socket
import stat
import time
from importlib.resources import files

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from telecs import TelecsError, TelecsWarning
from telecs.live import monitor
from telecs.view import WardView, tokens, viewers
from telecs.view.recordings.catalogue import key_of
from tests.live.support import assert_holds, stream, until
from tests.view.support import LiveWard, frame, talk, unpacked

KEY = key_of("bed-0001.tcs")
MODULES = {f"/{file.name}" for file in (files("telecs.view") / "page").iterdir() if file.name.endswith(".js")}
ROUTES = [
    *["/", "/view.js", "/view.css", "/icon.svg", "/metrics", "/recordings", f"/recordings/{KEY}/description"],
    *(f"/recordings/{KEY}/{rest}" for rest in ("trace?start=0&end=1&points=9", "overview?points=9", "suspect?after=0")),
    *sorted(MODULES - {"/view.js"}),
]


@pytest.fixture
def client(ward):
    ward.send("bed", stream(3))
    ward.status("bed", lambda status: status.ended)
    return ward.client


def figures(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples if not sample.labels)
    return {sample.name.removeprefix("telecs_"): sample.value for sample in samples}


def test_every_route_needs_the_token_the_host_and_the_origin(client):
    own = f"127.0.0.1:{client.port}"
    for route in [*ROUTES, "/socket", "/nothing"]:
        mark = "&" if "?" in route else "?"
        refused = [client.ask(f"{route}{mark}token={token}") for token in ("", "%C3%A9", "%FF", client.token[:-1])]
        refused += [client.ask(route), client.ask(route, Authorization="Bearer x"), client.ask(route, "POST")]
        assert {answer.status for answer in refused} == {401}, route
        hosts = ("evil.example", f"{own}.evil.example", f"evil.example@{own}", "10.0.0.1", "[", "")
        origins = ("http://evil.example", "null", "http://127.0.0.1:1", f"http://{own}.evil.example")
        forbidden = [*(client.get(route, Host=h) for h in hosts), *(client.get(route, Origin=o) for o in origins)]
        assert {answer.status for answer in forbidden} == {403}, route
        assert not any(client.token in answer.text for answer in refused + forbidden)
        if route in ROUTES:
            good = [client.ask(f"{route}{mark}token={client.token}"), client.get(route, Origin=f"http://{own}")]
            good.append(client.get(route, Host="localhost:9000"))
            assert {answer.status for answer in good} == {200}, route
            for answer in (good[0], refused[0]):
                policy = answer.headers["Content-Security-Policy"]
                assert "default-src 'none'" in policy and "unsafe" not in policy and "frame-ancestors 'none'" in policy
                assert (answer.headers["Cache-Control"], answer.headers["Referrer-Policy"]) == (
                    "no-store",
                    "no-referrer",
                )


def test_the_imports_carry_the_token_and_reach_every_module(client):
    reached, waiting = set(), {f"/view.js?token={client.token}"}
    while waiting:
        address = waiting.pop()
        answer = client.ask(address)
        assert (answer.status, answer.headers["Content-Type"]) == (200, "text/javascript; charset=utf-8"), address
        reached.add(address)
        waiting |= set(re.findall(r'"\.(/.+?)"', answer.text)) - reached
    assert reached == {f"{module}?token={client.token}" for module in MODULES}


def test_the_socket_refuses_too(client):
    assert talk(client, frame)["sensors"][0]["name"] == "bed"
    for status, options in ((401, {"query": ""}), (401, {"query": "ticket=99999999999.0"}), (403, {"origin": "null"})):
        with pytest.raises(aiohttp.WSServerHandshakeError) as refusal:
            talk(client, frame, **options)
        assert refusal.value.status == status


def test_no_path_from_a_request_names_a_file(client, ward):
    (ward.folder.parent / "other.tcs").write_bytes(b"".join(stream(2)))
    keys = (
        "bed-0001.tcs",
        "..%2Fother.tcs",
        key_of("../other.tcs"),
        str(ward.folder / "bed-0001.tcs").replace("/", "%2F"),
    )
    paths = ["/../server.py", "/%2e%2e/server.py", "/index.html", "/bed-0001.tcs", "/recordings/../.telecs-spool"]
    for path in [*paths, *(f"/recordings/{key}/description" for key in keys)]:
        assert client.get(path).status == 404, path


@pytest.mark.parametrize("query", ["", "start=nan&end=1&points=9", "start=2&end=1&points=9", "start=0&end=1&points=x"])
def test_a_malformed_question_is_refused(client, query):
    assert client.get(f"/recordings/{KEY}/trace?{query}").status == 400


def test_extreme_questions_and_malformed_requests_do_no_harm(client, caplog):
    for query in ("start=0&end=1e18&points=1e9", "start=1e18&end=1e18&points=1", "start=1&end=1&points=1"):
        (channel,) = client.json(f"/recordings/{KEY}/trace?{query}")["channels"]
        assert unpacked(channel["series"]["rebuilt"][0]).size <= 1
    with socket.create_connection(("127.0.0.1", client.port)) as raw:
        raw.sendall(b"GET /\x00 HTTP/9\r\n\xff\r\n\r\n")
        assert b" 400 " in raw.recv(99)
    assert [entry for entry in caplog.records if entry.levelname == "ERROR"] == []


def test_a_bad_stream_in_a_folder_is_named_and_the_others_open(client, ward):
    (ward.folder / "bad.tcs").write_bytes(b"text")
    answer = client.get(f"/recordings/{key_of('bad.tcs')}/description")
    assert (answer.status, answer.text.rpartition("/")[2]) == (
        422,
        "bad.tcs: not a telecs stream: it has no .tcs header",
    )
    assert client.json(f"/recordings/{KEY}/description")["topic"] == "bed"


def test_a_proxys_name_can_be_allowed(tmp_path):
    with LiveWard(tmp_path / "ward", allow_host=["Ward.Example.org:8443"]) as ward:
        assert ward.client.get("/", Host="ward.example.org", Origin="https://ward.example.org").status == 200
        assert ward.client.get("/", Host="other.example.org").status == 403


def test_it_listens_on_loopback_and_warns_of_any_other_host(tmp_path, monkeypatch):
    class Pretending(socket.socket):
        def getsockname(self):
            return "0.0.0.0", super().getsockname()[1]

    asked, create = [], socket.create_server

    def on_loopback(address, **options):
        asked.append(address[0])
        real = create(("127.0.0.1", 0))
        return Pretending(fileno=real.detach()) if address[0] == "0.0.0.0" else real

    monkeypatch.setattr(socket, "create_server", on_loopback)
    WardView().close()
    with pytest.warns(TelecsWarning, match="other machines.*TLS"), LiveWard(tmp_path / "a", host="0.0.0.0") as ward:
        assert [ward.client.get("/", Host=host).status for host in ("10.0.0.1", "evil.example")] == [200, 403]
        assert ward.client.ask("/", Host="10.0.0.1").status == 401
    assert asked == ["127.0.0.1", "0.0.0.0"]


def test_a_ticket_outlasts_a_restart_and_opens_only_that_folders_socket(tmp_path, monkeypatch):
    def is_accepted(folder):
        with LiveWard(tmp_path / folder) as ward:
            assert ward.client.token != first.client.token
            assert ward.client.ask(f"/?token={first.client.token}&ticket={ticket}").status == 401
            try:
                return talk(ward.client, frame, f"ticket={ticket}")["token"] == ward.client.token
            except aiohttp.WSServerHandshakeError:
                return False

    with LiveWard(tmp_path / "a") as first:
        ticket = talk(first.client, frame)["ticket"]
    assert (is_accepted("a"), is_accepted("b")) == (True, False)
    assert stat.S_IMODE((tmp_path / "state" / "telecs" / "view-key").stat().st_mode) == 0o600
    with monkeypatch.context() as patch:
        patch.setenv("TELECS_VIEW_TOKEN", "another-token-of-the-user")
        assert not is_accepted("a")
    (tmp_path / "state" / "telecs" / "view-key").unlink()
    assert not is_accepted("a")


def test_a_ticket_expires(monkeypatch):
    tickets, later = tokens.Tickets("a"), time.time() + 13 * 3600
    ticket = tickets.issue()
    assert tickets.accepts(ticket) and not tickets.accepts("9" + ticket)
    monkeypatch.setattr(time, "time", lambda: later)
    assert not tickets.accepts(ticket)


def test_the_environment_may_set_a_long_token(monkeypatch):
    monkeypatch.setenv("TELECS_VIEW_TOKEN", "a" * 16)
    with WardView(port=0) as view:
        assert view.url.endswith("?token=" + "a" * 16)
    monkeypatch.setenv("TELECS_VIEW_TOKEN", "secret")
    with pytest.raises(TelecsError, match="16 to 256"):
        WardView(port=0)


def test_a_stalled_page_gets_no_queue_and_loses_the_receiver_nothing(ward):
    packets = stream(150)
    ward.send("bed", packets[:2])
    ward.status("bed", lambda status: status.windows)

    async def stall(link):
        key = key_of("bed")
        while key not in (await frame(link, key))["traces"]:
            pass
        ward.send("bed", packets[2:])
        until(lambda: figures(ward.client)["windows_total"] == 150)
        return (await frame(link, key))["traces"][key]

    trace = talk(ward.client, stall)
    assert len(trace["windows"]) < 20 and trace["end"] == (150 * 512 - 5) / 360
    ward.status("bed", lambda status: status.ended)
    ward.close()
    assert_holds(ward.folder / "bed-0001", packets)


def test_viewers_are_limited_and_a_stalled_one_gives_up_its_place(client, monkeypatch):
    monkeypatch.setattr(viewers, "MOST_VIEWERS", 1)

    async def closing_code(link):
        return (await link.receive()).data

    async def hold(link):
        await frame(link)
        assert await asyncio.to_thread(talk, client, closing_code) == 1013
        monkeypatch.setattr(viewers, "_STALLED_S", 0.1)
        await link.send_str("")
        until(lambda: figures(client)["viewers"] == 0)
        monkeypatch.setattr(viewers, "_STALLED_S", 300)
        return await asyncio.to_thread(talk, client, frame)

    assert talk(client, hold)["live"]


def test_the_metrics(ward, monkeypatch):
    packets = stream(9)
    ward.send("Jane Doe", packets[:3] + packets[5:-1])
    ward.send("ended", stream(2))
    ward.status("ended", lambda status: status.ended)
    ward.status("Jane Doe", lambda status: status.windows == 7)
    monkeypatch.setattr(monitor, "_SILENT_S", 0)
    monkeypatch.setattr(monitor, "_SILENT_WINDOWS", 0)
    ward.send("quiet", stream(3)[:2])
    ward.status("quiet", lambda status: status.silent)
    found = until(lambda: (found := figures(ward.client))["windows_total"] == 10 and found)
    assert found.pop("lag_seconds") == ward.status("Jane Doe", bool).lag_s > 0
    wanted = {"sensors": 2, "sensors_silent": 1, "windows_total": 10, "windows_lost": 2}
    assert found == wanted | dict.fromkeys(
        ["sensors_suspect", "backlog_packets", "viewers", "packets_dropped_total"], 0
    )
    assert 'telecs_sensors_by_state{state="silent"} 1.0' in ward.client.get("/metrics").text
    assert talk(ward.client, frame)["broker"] is None
    assert "Jane" not in ward.client.get("/metrics").text
