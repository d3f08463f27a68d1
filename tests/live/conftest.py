import contextlib
import json
import os
import queue
import secrets
import sqlite3
import threading
import time
from types import SimpleNamespace

import pytest
from websockets.sync.client import connect

from covote import notes
from covote.live.hub import Hub
from covote.live.settings import Setup
from covote.live.streams import lsl
from covote.live.web.server import Server, listen
from covote.study.training import train

PATIENCE = 60


@pytest.fixture(scope="session", autouse=True)
def _lsl_on_this_computer_only():
    """`confine` raises unless a stream has the loopback session id. Subprocesses inherit it."""
    lsl.confine()
    assert os.environ["LSLAPICFG"] == str(lsl.LOOPBACK)


@pytest.fixture(scope="session")
def until():
    def until(condition, step=lambda: None):
        end = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < end, "waited in vain"
            step()
            time.sleep(0.005)
        return result

    return until


@pytest.fixture
def name():
    """Starts the names of a test's streams, so that tests in parallel do not meet."""
    return f"test-{secrets.token_hex(4)}"


@pytest.fixture(scope="session")
def model(simulated, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.covote"
    with notes.collect():
        train(simulated(effect=3), path, causal=True, jobs=1)
    return path


@pytest.fixture
def setup_of(tmp_path, name):
    """A setup. Members given as letters vote over LSL between left and right."""

    def setup_of(members="abc", **values):
        if isinstance(members, str):
            members = [{"id": who, "votes": f"{name}-{who}-votes"} for who in members]
        if "task" not in values:
            values.setdefault("options", ["left", "right"])
        usual = {"name": name, "folder": str(tmp_path / "sitting"), "members": members}
        return Setup.parse(usual | values, "The setup")

    return setup_of


@pytest.fixture
def rows(tmp_path):
    """Query the journal as another program would."""

    def rows(query):
        with contextlib.closing(sqlite3.connect(tmp_path / "sitting/journal.sqlite")) as database:
            return database.execute(query).fetchall()

    return rows


@pytest.fixture
def serve():
    """Run a hub and its server on a free port, until the test ends or `stop` is called."""
    stops = []

    def serve(setup, port=0):
        started = queue.Queue()

        def run():
            with listen("127.0.0.1", port) as listener, Hub(setup) as hub:
                server = Server(hub, listener, "127.0.0.1")
                started.put((hub, server, listener.getsockname()[1]))
                server.run()

        thread = threading.Thread(target=run)
        thread.start()
        hub, server, taken = started.get(timeout=PATIENCE)
        stops.append(lambda: (server.stop(), thread.join()))
        return SimpleNamespace(hub=hub, links=server.links, port=taken, stop=stops[-1])

    yield serve
    for stop in stops:
        stop()


class Client:
    def __init__(self, socket):
        self.socket, self.heard = socket, []

    def send(self, event, **content):
        self.socket.send(json.dumps({"event": event, **content}))

    def wait(self, event, condition=lambda message: True):
        end = time.monotonic() + PATIENCE
        while True:
            self.heard.append(message := json.loads(self.socket.recv(end - time.monotonic())))
            if message["event"] in event.split() and condition(message):
                return message

    def ask(self, event, **content):
        """Gives "ack" or "refused"."""
        self.send(event, id=1, **content)
        return self.wait("ack refused", lambda message: "id" in message)["event"]


@pytest.fixture
def client():
    """Open the WebSocket with the token in a link."""
    with contextlib.ExitStack() as stack:

        def client(link, **options):
            address = f"ws://{link.split('/')[2]}/socket"
            opened = connect(address, proxy=None, max_queue=None, open_timeout=PATIENCE, **options)
            made = Client(stack.enter_context(opened))
            made.send("hello", token=link.partition("#")[2])
            return made

        yield client
