import errno
import hashlib
import http.server
import os
import socket
import threading

import pytest
from numpy.testing import assert_array_equal

from telecs.errors import TelecsError
from telecs.records import fetch_annotations, list_physionet, open_record, physionet
from tests.records.support import digital

ROOT = "/files/db/1.0.0/"
DATA = b"\1\0\2\0\3\0"


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Pages by path, served on loopback. A pair is a body and the length announced, if any."""
    pages = {
        "/content/db/": b"<p>Published: today. Version: 1.0.0</p>",
        ROOT + "RECORDS": b"100\nsub/\n",
        ROOT + "sub/RECORDS": b"m\n",
        ROOT + "100.hea": b"100 1 360 3\n100.dat 16\n",
        ROOT + "100.dat": DATA,
        ROOT + "100.atr": b"\0\0",
        ROOT + "sub/m.hea": b"m/2 1 360 6\ns 3\ns 3\n",
        ROOT + "sub/s.hea": b"s 1 360 3\ns.dat 16\n",
        ROOT + "sub/s.dat": DATA,
    }

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            page = pages.get(self.path, b"")
            body, length = page if isinstance(page, tuple) else (page, len(page))
            self.send_response(200 if body else 404)
            if length:
                self.send_header("Content-Length", length)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("TELECS_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("TELECS_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield pages
        server.shutdown()


def test_records_come_once(site):
    assert list_physionet("physionet:db") == ["physionet:db/100", "physionet:db/sub/m"]
    assert open_record("physionet:db/sub/m").lengths == (6,)
    assert fetch_annotations("physionet:db/100").read_bytes() == b"\0\0"
    assert fetch_annotations("physionet:db/sub/m") is None
    for source in ("physionet:db/100", "physionet:db/100.dat", "physionet:db/1.0.0/100"):
        assert_array_equal(digital(open_record(source)), [[1, 2, 3]])
        site.clear()


@pytest.mark.parametrize(
    ("page", "cause"), [((DATA[:4], 6), "broke off"), (b"<html>Log in", "web page"), (b"", "has no")]
)
def test_a_broken_download_is_not_kept(site, page, cause):
    site[ROOT + "100.dat"] = page
    with pytest.raises(TelecsError, match=cause):
        open_record("physionet:db/100")
    site[ROOT + "100.dat"] = DATA
    assert_array_equal(digital(open_record("physionet:db/100")), [[1, 2, 3]])


def test_downloads_of_no_stated_length(site):
    site[ROOT + "100.dat"] = (DATA[:4], None)
    with pytest.warns(UserWarning, match="as far as it goes"):
        open_record("physionet:db/100")
    site[ROOT + "SHA256SUMS.txt"] = f"{hashlib.sha256(DATA).hexdigest()} 100.dat\n".encode()
    with pytest.raises(TelecsError, match="damaged"):
        open_record("physionet:db/100")
    site[ROOT + "100.dat"] = (DATA, None)
    assert open_record("physionet:db/100").lengths == (3,)


def test_names_stay_inside_the_cache(site):
    site[ROOT + "100.hea"] = b"100 1 360 3\n../x.dat 16\n"
    for source in ("physionet:db/100", "physionet:db/../x", "physionet:"):
        with pytest.raises(TelecsError, match="not a name"):
            open_record(source)


@pytest.mark.parametrize("listening", [False, True])
def test_offline(site, monkeypatch, listening):
    monkeypatch.setattr("telecs.records.physionet._ANSWER_SECONDS", 0.2)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        monkeypatch.setenv("TELECS_PHYSIONET_URL", f"http://127.0.0.1:{port.getsockname()[1]}")
        with pytest.raises(TelecsError, match="offline"):
            open_record("physionet:db/100")


def test_wfdbs_mirror_is_followed(site, monkeypatch):
    from wfdb.io.download import config

    monkeypatch.setattr(config, "db_index_url", os.environ["TELECS_PHYSIONET_URL"] + "/files/")
    monkeypatch.delenv("TELECS_PHYSIONET_URL")
    # Checked first, so that a fault here cannot send the request past loopback.
    assert physionet._server().startswith("http://127.0.0.1:")
    assert_array_equal(digital(open_record("physionet:db/100")), [[1, 2, 3]])


def test_a_full_cache_names_the_variable_that_moves_it(site, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(TelecsError, match="No space left on device; set TELECS_CACHE"):
        open_record("physionet:db/100")


@pytest.mark.parametrize("wanted", ["atr", "all"])
def test_annotations_are_fetched_on_request(site, wanted):
    site[ROOT + "100.atr"] = b"\2\4\0\0"  # a normal beat at sample 2
    recording = open_record("physionet:db/100", start=1 / 360)
    assert recording.annotator_names() == []
    (annotator,) = recording.annotations(wanted)
    assert [(item.time, item.code) for item in annotator.annotations] == [(1, 1)]
