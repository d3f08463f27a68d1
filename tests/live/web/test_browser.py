"""Two members and an operator in Chromium."""

import json
import os

import pylsl
import pytest
from playwright.sync_api import expect

import covote
from covote import notes
from covote.live.streams.connections import Connection

from .screens import photograph, press, see

ANA = "Ana"
BO = "<img src=x>"
MEMBERS = [{"id": ANA}, {"id": BO}]


@pytest.fixture
def sit(serve, setup_of, visit):
    """Start a task, with two members who have read the instructions."""

    def sit(task, members=MEMBERS, **settings):
        task = {"name": task, "blocks": 1, "practice": 0, "limit": 50, "pause": 0, "seed": 1}
        setup = setup_of(members, task=task | settings)
        served = serve(setup)
        dashboard, ana, bo = (visit(served.links[who]) for who in ("", ANA, BO))
        see(ana, "instructions")
        photograph(ana, f"instructions-{task['name']}")
        for page in (ana, bo):
            press(page, "instructions", "Space")
            see(page, "waiting")
        expect(dashboard.locator("#members .good", has_text="Ready")).to_have_count(2)
        photograph(dashboard, "dashboard-ready")
        dashboard.click("#start")
        return served, dashboard, ana, bo

    return sit


def test_flanker_with_practice_a_pause_and_markers(sit, rows, name, until):
    _, dashboard, ana, bo = sit("flanker", trials=1, practice=1)
    markers = Connection(pylsl.resolve_byprop("name", f"{name}-Ana-markers", timeout=60)[0])
    press(ana, "respond", "f")
    press(bo, "respond", "j")
    see(ana, "break")
    dashboard.click("#pause")
    expect(dashboard.locator("#state")).to_have_text("Paused")
    for page in (ana, bo):
        press(page, "break", "Space")
        see(page, "paused")
    assert rows("SELECT id FROM trials") == [("practice-1",)]
    dashboard.get_by_role("button", name="Resume").click()
    see(ana, "respond")
    ((truth, shown),) = rows("SELECT truth, shown FROM trials WHERE id = '1'")
    assert json.loads(shown)[-1]["text"][2] == truth[0].upper()
    for page in (ana, bo):
        press(page, "respond", {"left": "ArrowLeft", "right": "ArrowRight"}[truth])
    see(ana, "end")

    expect(dashboard.locator("#state")).to_have_text("Finished")
    expect(dashboard.locator("#choice")).to_have_text(truth.title())
    expect(dashboard.locator("#team-score")).to_have_text("100%")
    expect(dashboard.locator("#scored")).to_have_text("Trials scored: 1")
    expect(dashboard.locator("#members b")).to_have_text([ANA, BO])
    assert dashboard.locator("img").count() == 0
    assert rows("SELECT trial, tie FROM decisions") == [("practice-1", 1), ("1", 0)]

    stamps = {}

    def pull():
        for sample, stamp in zip(*markers.pull(10), strict=True):
            stamps[tuple(json.loads(sample[0]).values())] = stamp

    until(lambda: ("response", "1") in stamps, pull)
    query = "SELECT onset, rt, clock_error FROM votes WHERE trial = '1' AND member = 'Ana'"
    ((onset, rt, error),) = rows(query)
    decided = [time for (time,) in rows("SELECT time FROM decisions")]
    assert decided[0] < onset < onset + rt < decided[1] + error
    assert stamps["stimulus", "1"] == pytest.approx(onset, abs=0.1)
    assert stamps["response", "1"] == pytest.approx(onset + rt, abs=0.1)


def test_shapes_by_mouse_through_a_restart_of_the_hub(sit, serve, rows):
    served, dashboard, ana, bo = sit("shapes", trials=1)
    see(ana, "respond")
    ana.wait_for_timeout(60)
    ana.mouse.click(600, 300, button="right")
    expect(dashboard.locator("#members tr").first).to_contain_text("Different")
    see(bo, "respond")
    served.stop()
    expect(bo.locator("#offline")).to_be_visible()
    expect(dashboard.locator("#state")).to_have_text("Not connected")
    photograph(bo, "offline")
    bo.get_by_role("button", name="Different").click()
    assert rows("SELECT member FROM votes") == [(ANA,)]
    serve(served.hub.setup, served.port)
    see(bo, "end")
    expect(dashboard.locator("#choice")).to_have_text("Different")
    expect(dashboard.locator("#faults")).to_contain_text("restarted")
    votes = rows("SELECT member, choice, counted FROM votes")
    assert votes == [(ANA, "different", 1), (BO, "different", 1)]


def test_pandemic_with_advice_trust_and_a_reload(sit, rows, tmp_path, until):
    agent = {"id": "agent", "kind": "agent"}
    _, dashboard, ana, bo = sit("pandemic", [*MEMBERS, agent], trials=1, feedback=True)
    press(bo, "respond", "j")
    see(bo, "rating")
    bo.reload()
    see(bo, "instructions")
    press(ana, "respond", "f")
    press(ana, "rating", "3")
    if os.environ.get("COVOTE_SCREENSHOTS"):
        see(ana, "advice")
    press(ana, "second", "j")
    if os.environ.get("COVOTE_SCREENSHOTS"):
        see(ana, "result")
    press(ana, "trust", "4")
    see(ana, "end")
    expect(dashboard.locator("#faults")).to_contain_text("reloaded")
    expect(dashboard.locator("#state")).to_have_text("Finished")
    photograph(dashboard, "dashboard-finished")
    ((advice,),) = rows("SELECT advice FROM trials")
    expect(dashboard.locator("#choice")).to_have_text(f"Region {advice}")
    until(lambda: rows("SELECT * FROM trust"))

    with notes.collect():
        trials = covote.read_trials(tmp_path / "sitting/journal.sqlite").set_index("person")
    answers = trials.loc[ANA, ["choice", "confidence", "advice", "final_choice", "trust"]]
    assert answers.tolist() == ["1", 3, advice, "2", 4]
    assert trials.loc[BO, "choice"] == "2"
    assert trials.loc["agent", ["kind", "choice"]].tolist() == ["agent", advice]
