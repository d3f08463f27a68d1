"""`covote live` as a process of its own."""

import subprocess
import sys

import psutil
import pytest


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

    _, again = launch("--out", "sitting")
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
