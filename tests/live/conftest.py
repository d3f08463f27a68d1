"""Fixtures for a whole hub come first, and then those for single parts.

Tests of single parts use neither LSL nor a server, so the fixtures that do import them late.
"""

import contextlib
import json
import os
import queue
import secrets
import sqlite3
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import covote.live
from covote import notes
from covote.live.audience import Audience
from covote.live.deciding.intake import Intake
from covote.live.deciding.team import Team
from covote.live.deciding.weighing import Weigher
from covote.live.faults import Faults
from covote.live.journal import Journal
from covote.live.settings.setup import Setup
from covote.live.sitting import Sitting
from covote.live.tasks.attendance import Attendance
from covote.live.tasks.own_task import own_task_terms
from covote.live.tasks.plan import TaskPlan
from covote.live.tasks.runner import TaskRunner

PATIENCE = 60


@pytest.fixture(scope="session", autouse=True)
def _loopback_settings():
    """Whichever test first calls LSL, it then stays on this computer. Subprocesses inherit it."""
    os.environ["LSLAPICFG"] = str(Path(covote.live.__file__).parent / "streams/loopback.cfg")


@pytest.fixture(scope="session")
def _lsl_on_this_computer_only():
    """`confine` raises unless a stream has the loopback session id."""
    from covote.live.streams import lsl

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
def name(_lsl_on_this_computer_only):
    """Starts the names of a test's streams, so that tests in parallel do not meet."""
    return f"test-{secrets.token_hex(4)}"


@pytest.fixture(scope="session")
def model(simulated, tmp_path_factory):
    from covote.study.training import train

    path = tmp_path_factory.mktemp("model") / "model.covote"
    with notes.collect():
        train(simulated(effect=3), path, causal=True, jobs=1)
    return path


def make_setup(members, **values):
    """Members given as letters vote over LSL between left and right."""
    if isinstance(members, str):
        prefix = values.get("name", "test")
        members = [{"id": who, "votes": f"{prefix}-{who}-votes"} for who in members]
    if "task" not in values:
        values.setdefault("options", ["left", "right"])
    return Setup.parse({"members": members} | values, "The setup")


@pytest.fixture
def setup_of(tmp_path, name):
    """A setup for a whole hub, with a folder and streams of its own."""

    def setup_of(members="abc", **values):
        return make_setup(members, name=name, folder=str(tmp_path / "sitting"), **values)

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
    from covote.live.hub import Hub
    from covote.live.web.server import Server, listen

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
        hub, server, port_taken = started.get(timeout=PATIENCE)

        def stop():
            server.stop()
            thread.join()

        stops.append(stop)
        return SimpleNamespace(hub=hub, links=server.links, port=port_taken, stop=stop)

    yield serve
    for stop in stops:
        stop()


@pytest.fixture
def launch(tmp_path):
    """Gives the process and the links that it printed."""
    started = []

    def launch(*arguments):
        command = [sys.executable, "-m", "covote", "live", "--port", "0", *arguments]
        process = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, encoding="utf-8")
        started.append(process)
        printed = {}
        for line in process.stdout:
            key, _, value = line.strip().partition(": ")
            printed[key.removeprefix("Seat of ")] = value
            if key == "Journal":
                return process, printed
        raise AssertionError(printed)

    yield launch
    for process in started:
        process.kill()
        process.communicate()


class Client:
    def __init__(self, socket):
        self.socket = socket
        self.heard = []

    def send(self, event, **content):
        self.socket.send(json.dumps({"event": event, **content}))

    def wait(self, event, condition=lambda message: True):
        """The next message of that event, or of any of several with spaces between them."""
        end = time.monotonic() + PATIENCE
        while True:
            message = json.loads(self.socket.recv(end - time.monotonic()))
            self.heard.append(message)
            if message["event"] in event.split() and condition(message):
                return message

    def ask(self, event, **content):
        """Gives "ack" or "refused"."""
        self.send(event, id=1, **content)
        return self.wait("ack refused", lambda message: "id" in message)["event"]


@pytest.fixture
def client():
    """Open the WebSocket with the token in a link."""
    from websockets.sync.client import connect

    with contextlib.ExitStack() as stack:

        def client(link, **options):
            address = f"ws://{link.split('/')[2]}/socket"
            opened = connect(address, proxy=None, max_queue=None, open_timeout=PATIENCE, **options)
            made = Client(stack.enter_context(opened))
            made.send("hello", token=link.partition("#")[2])
            return made

        yield client


class Clock:
    """Stands still until a test moves `now`."""

    def __init__(self):
        self.now = 1000.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def plain_setup():
    """A setup for single parts."""
    return make_setup


@pytest.fixture
def journal(tmp_path):
    with contextlib.closing(Journal(tmp_path / "sitting")) as journal:
        yield journal


@pytest.fixture
def faults(journal):
    return Faults(journal)


@pytest.fixture
def fault_texts(faults):
    """Gives the faults so far, oldest first, as "member: text"."""
    return lambda: [f"{fault.member}: {fault.text}" for fault in reversed(faults.newest_first())]


@pytest.fixture
def announced():
    """What `audience` would have sent on LSL."""
    return []


@pytest.fixture
def audience(announced):
    return Audience(announced.append)


@pytest.fixture
def team_of(journal, clock):
    """A team in a task of the lab's own. A second one takes up the journal, as after a restart."""

    def team_of(members="abc", **values):
        setup = make_setup(members, **values)
        return Team(setup, own_task_terms(setup), journal, Weigher(setup, None), clock, clock)

    return team_of


@pytest.fixture
def item_table(tmp_path):
    """Writes items.csv from lines, and plain images from their file names and colours."""
    from PIL import Image

    def item_table(*lines, images=None):
        for file, colour in (images or {}).items():
            (tmp_path / file).parent.mkdir(exist_ok=True)
            Image.new("RGB", (48, 32), colour).save(tmp_path / file)
        path = tmp_path / "items.csv"
        path.write_text("\n".join(lines), encoding="utf-8")
        return path

    return item_table


@pytest.fixture
def browser_task(journal, faults, audience, clock):
    """The parts of a browser task for the seats a and b, whose pages are lists in `heard`."""

    def browser_task(name="flanker", agents=(), voters=(), **task):
        """`voters` vote over LSL, and are there while they are in `streaming`."""
        members = [{"id": "a"}, {"id": "b"}, *({"id": id_, "kind": "agent"} for id_ in agents)]
        members += [{"id": id_, "votes": id_} for id_ in voters]
        short = {"name": name, "blocks": 2, "trials": 2, "practice": 0, "pause": 1, "seed": 1}
        if "items" in task:
            short = {"pause": 1, "seed": 1}
        setup = make_setup(members, task=short | task)
        sitting = Sitting(setup, journal)
        plan = TaskPlan(setup.task, sitting.seed, len(agents))
        weigher = Weigher(setup, None)
        team = Team(setup, plan.terms(None), journal, weigher, clock, clock)
        intake = Intake(team, faults, request_epochs={}, decode=None)
        heard = {seat: [] for seat in setup.seats}
        streaming = set(voters)
        audience.pages.update({seat: messages.append for seat, messages in heard.items()})
        runner = TaskRunner(
            plan=plan,
            agents=setup.scripted_agents,
            attendance=Attendance(
                setup.seats, audience.pages.keys(), streaming=streaming.copy, absent=team.absent
            ),
            sitting=sitting,
            team=team,
            cast=intake.cast,
            audience=audience,
            has_rated_trust=journal.has_trust,
            clock=clock,
        )

        def tick():
            intake.weigh_ready()
            team.decide_due()
            runner.tick()

        def start():
            """With everyone ready, up to the next trial."""
            runner.attendance.ready.update(setup.seats)
            sitting.set_state("running")
            tick()

        return SimpleNamespace(
            setup=setup,
            sitting=sitting,
            team=team,
            cast=intake.cast,
            runner=runner,
            attendance=runner.attendance,
            heard=heard,
            streaming=streaming,
            tick=tick,
            start=start,
        )

    return browser_task
