"""A receiver with its page in this process, and plain clients for it."""

import asyncio
import base64
import http.client
import json
import threading
import time
from contextlib import ExitStack
from urllib.parse import parse_qs, urlsplit

import aiohttp
import numpy as np

from telecs.live.subscription import subscribe_to_queue
from telecs.live.transport.messages import Messages
from telecs.view import WardView
from tests.live.support import PATIENCE, until

WINDOW_S = 512 / 360


class LiveWard(ExitStack):
    def __init__(self, folder, port=0, **options):
        super().__init__()
        self.folder, self._messages, self._stopping = folder, Messages(), threading.Event()
        self._senders = []
        view = self.enter_context(WardView(port=port, **options))
        self.subscription = self.enter_context(subscribe_to_queue(self._messages, folder))
        self.callback(self.stop_playing)
        view.show(self.subscription)
        self.url, self.client = view.url, Client(view.url)
        threading.Thread(target=list, args=[self.subscription], daemon=True).start()

    def send(self, topic, packets):
        for packet in packets:
            self._messages.put((topic, packet))

    def play(self, topic, packets, *, lost=(), burst=1):
        """Send a stream's windows in real time, but for those whose numbers are `lost`, once the solver is loaded."""
        self.send(topic, packets[:2])
        self.status(topic, lambda status: status.windows)

        def send():
            began = time.monotonic()
            for number, packet in enumerate(packets[2:], 1):
                if self._stopping.wait(began + -(-number // burst) * burst * WINDOW_S - time.monotonic()):
                    return
                self.send(topic, [] if number in lost else [packet])

        self._senders.append(threading.Thread(target=send, daemon=True))
        self._senders[-1].start()

    def stop_playing(self):
        self._stopping.set()
        for sender in self._senders:
            sender.join()

    def status(self, topic, condition):
        return until(lambda: [s for s in self.subscription.status() if s.sensor == topic and condition(s)])[0]


class Client:
    def __init__(self, url):
        parts = urlsplit(url.strip())
        self.port, self.token = parts.port, parse_qs(parts.query)["token"][0]
        self.socket_url = f"ws://127.0.0.1:{self.port}/socket"

    def ask(self, path, method="GET", **headers):
        """Return the answer to a request that is sent just as it is given."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        try:
            connection.request(method, path, headers=headers)
            answer = connection.getresponse()
            answer.text = answer.read().decode()
            return answer
        finally:
            connection.close()

    def get(self, path, **headers):
        return self.ask(path, Authorization=f"Bearer {self.token}", **headers)

    def json(self, path):
        answer = self.get(path)
        assert answer.status == 200, answer.text
        return json.loads(answer.text)


def unpacked(text):
    return np.frombuffer(base64.b64decode(text), "<f8")


def talk(client, conversation, query=None, **options):
    """Run an async function on an open socket."""

    async def run():
        url = f"{client.socket_url}?{f'token={client.token}' if query is None else query}"
        async with aiohttp.ClientSession() as session, session.ws_connect(url, **options) as link:
            return await conversation(link)

    return asyncio.run(run())


async def frame(link, watched=""):
    await link.send_str(watched)
    return await link.receive_json()
