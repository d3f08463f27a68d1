"""`covote live` as a process of its own."""

import os
import random
import time
from pathlib import Path

import psutil
import pytest

from covote.live.streams import lsl


def test_a_kill_in_mid_trial_loses_no_vote_and_counts_none_twice(launch, client, rows):
    process, links = launch("--out", "sitting")
    port = int(links["Dashboard"].split("/")[2].split(":")[1])
    sockets = psutil.Process(process.pid).net_connections("tcp")
    assert {s.laddr.ip for s in sockets if s.laddr.port == port} == {"127.0.0.1"}
    operator, one, two = (client(links[who]) for who in ("Dashboard", "01", "02"))
    for member in (one, two):
        member.ask("ready", block=0)
    operator.send("start")
    trial = one.wait("trial")["trial"]
    assert one.ask("vote", trial=trial, choice="same", rt=0.7) == "ack"
    process.kill()
    process.wait()

    process, again = launch("--out", "sitting")
    assert "This is a new sitting." in links
    assert any("1 vote stored and 0 of 238 trials decided" in line for line in again)
    assert again["01"].partition("#")[2] == links["01"].partition("#")[2]
    one, two = (client(again[who]) for who in ("01", "02"))
    assert two.ask("vote", trial=trial, choice="same") == "ack"
    assert one.ask("vote", trial=trial, choice="different") == "ack"
    for member in (one, two):
        member.send("idle")
        member.send("ready", block=0)
    assert one.wait("trial")["trial"] == "practice-2"
    votes = rows("SELECT member, choice, rt, counted FROM votes")
    assert votes == [("01", "same", 0.7, 1), ("02", "same", None, 1)]
    assert rows("SELECT trial, choice, reason FROM decisions") == [(trial, "same", "all")]
    assert rows("SELECT member, choice FROM repeats") == [("01", "different")]

    _, fresh = launch("--out", "sitting", "--new")
    assert "This is a new sitting." in fresh
    assert Path(fresh["Journal"]).parent == Path("sitting-2")
    assert fresh["01"].partition("#")[2] != links["01"].partition("#")[2]


def test_the_demo_runs_by_itself_and_leaves_a_seat(launch, client):
    _, links = launch("--demo")
    assert any("LSL stays on this computer" in line for line in links)

    def used_eeg(shown):
        votes = [member["vote"] for member in shown["members"] if member["signal"]]
        return any(vote and vote["counted"] and not vote["no_eeg"] for vote in votes)

    assert client(links["Dashboard"]).wait("overview", used_eeg)["simulated"]
    you = client(links["you"])
    you.send("ready", block=1)
    assert you.ask("vote", trial=you.wait("trial")["trial"], choice="1") == "ack"


TROUBLED = """
name = "{name}"
folder = "sitting"
task = {{ name = "flanker", practice = 0, blocks = 1, trials = 500, pause = 0, limit = 60 }}
members = [{{ id = "a" }}, {{ id = "b" }}, {{ id = "c", votes = "{name}-c" }}]
"""


class Troubled:
    """Members a and b have pages, and c votes over LSL. Every vote is known by its RT."""

    def __init__(self, launch, client, name):
        self.launch = launch
        self.client = client
        self.outlet = lsl.marker_outlet(f"{name}-c")
        self.sent = []
        self.acks = []  # each a vote's RT, and what its ack said
        self.decisions = []
        self.start()

    def start(self):
        self.process, self.links = self.launch()
        self.operator = self.client(self.links["Dashboard"])
        self.pages = {}
        for seat in "ab":
            self.reload(seat)
        self.operator.wait("overview", lambda m: m["members"][2]["connection"]["level"] == "good")
        self.operator.ask("start")

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.decisions += [each for each in self.operator.heard if each["event"] == "decision"]

    def reload(self, seat):
        self.pages[seat] = self.client(self.links[seat])
        self.pages[seat].ask("ready", block=1)

    def send(self, member, vote, wait=True):
        if member == "c":
            lsl.send(self.outlet, {"event": "vote", **vote})
        else:
            self.pages[member].send("vote", id=2, **vote)
        if wait:
            listener = self.operator if member == "c" else self.pages[member]
            ack = listener.wait("ack", lambda ack: "stored" in ack)
            self.acks.append((vote["rt"], ack["stored"], ack["counts"]))

    def vote(self, member, trial, choice, wait=True):
        vote = {"trial": str(trial), "choice": choice, "rt": 1 + len(self.sent) / 1000}
        self.sent.append((member, vote))
        self.send(member, vote, wait)


@pytest.mark.parametrize("seed", range(int(os.environ.get("COVOTE_KILL_SEEDS", "1"))))
def test_through_kills_resends_reloads_and_reused_trials_every_acknowledged_vote_is_kept_once(
    launch, client, until, name, rows, tmp_path, seed
):
    (tmp_path / "live.toml").write_text(TROUBLED.format(name=name), encoding="utf-8")
    lots = random.Random(seed)
    team = Troubled(launch, client, name)
    n_trials = 24
    kills = lots.sample([(trial, who) for trial in range(1, n_trials) for who in "abc"], 3)
    for trial in range(1, n_trials + 1):
        until(lambda trial=trial: rows(f"SELECT 1 FROM trials WHERE id = '{trial}'"))
        for member in lots.sample("abc", 3):
            is_killed = (trial, member) in kills
            team.vote(member, trial, lots.choice(["left", "right"]), wait=not is_killed)
            if is_killed:
                time.sleep(lots.uniform(0, 0.01))  # so before, in or after the vote's commit
                team.kill()
                team.start()
                team.send(*team.sent[-1])
            if lots.random() < 0.3:
                team.send(*lots.choice(team.sent))
            if lots.random() < 0.2:
                team.vote(member, lots.randint(1, trial), lots.choice(["left", "right"]))
            if lots.random() < 0.15:
                team.reload(lots.choice("ab"))
        for page in team.pages.values():
            page.ask("idle", trial=str(trial))
    until(lambda: len(rows("SELECT * FROM decisions")) == n_trials)
    team.kill()

    first = [rt for (rt,) in rows("SELECT rt FROM votes WHERE rt")]
    repeated = [rt for (rt,) in rows("SELECT rt FROM repeats")]
    assert sorted(first + repeated) == [vote["rt"] for _, vote in team.sent]
    where = {"first": first, "repeat": repeated, "already": first + repeated}
    assert all(rt in where[stored] for rt, stored, _ in team.acks)
    assert {stored for _, stored, _ in team.acks} == set(where)
    assert len({each["trial"] for each in team.decisions}) == len(team.decisions) > 0
    for decision in team.decisions:
        query = f"SELECT member, weight FROM votes WHERE counted AND trial = '{decision['trial']}'"
        assert sorted(rows(query)) == sorted(decision["weights"].items())
    counted = {rt for (rt,) in rows("SELECT rt FROM votes WHERE counted")}
    assert counted == {rt for rt, _, counts in team.acks if counts}
    assert len(counted) > 2 * n_trials
