"""Over real LSL: streams of one name, the operator's choice, hangs, and what gets recorded."""

import json
import signal
import subprocess
import sys
from contextlib import ExitStack

import mne
import numpy as np
import pytest

from covote.errors import InputError
from covote.live.hub import Hub
from covote.live.streams import feed, finder, lsl, subscription

from .. import amplifiers


@pytest.fixture(autouse=True)
def _complaints_come_at_once(monkeypatch):
    monkeypatch.setattr(subscription, "_LASTING", 0)


def member(who, name, **more):
    return {"id": who, "votes": f"{name}-{who}-votes", **more}


def owners(hub):
    """By key, the member who has each stream."""
    return {stream.key: stream.member for stream in hub.inlets.in_sight() if stream.member}


def faults(hub):
    return " ".join(f"{fault.member}: {fault.text}" for fault in hub.faults.newest_first())


def vote(hub, who, trial, onset):
    for marker in ({"event": "stimulus"}, {"event": "vote", "choice": "left", "rt": 0.5}):
        hub.marker_handler.receive(who, json.dumps(marker | {"trial": trial}), onset)


def push(hub, until, who, amplifier, microvolts, start=None):
    count = hub.inlets.glimpse(who).count + len(microvolts)
    amplifier.push(microvolts, start)
    until(lambda: hub.inlets.glimpse(who).count >= count, hub.tick)


def recording(hub, stem):
    return mne.io.read_raw(hub.folder / f"eeg/{stem}.vhdr", verbose="error")


def test_like_amplifiers_are_told_apart_by_source_id_and_each_has_its_scale(setup_of, name, until):
    pairs = [amplifiers.biosemi, amplifiers.gusbamp, amplifiers.muse]
    own = {f"{make.__name__}{n}": make(name, n) for make in pairs for n in "12"}
    members = [
        member(who, name, eeg={"name": each.name, "source_id": each.source_id})
        for who, each in own.items()
    ]
    members[3]["scale"] = 3
    motion = amplifiers.muse_motion(f"{name}-alone")
    members.append(member("no-eeg", name, eeg=motion[0].name))
    with Hub(setup_of(members, eeg={"scale": 2})) as hub:
        until(lambda: all(map(hub.inlets.glimpse, own)), hub.tick)
        assert owners(hub) == {each.key: who for who, each in own.items()}
        until(lambda: "no-eeg: No stream of EEG fits" in faults(hub), hub.tick)
        for who, scale in (("gusbamp1", 2), ("gusbamp2", 3)):
            noise = own[who].noise(1, seed=scale)
            push(hub, until, who, own[who], noise)
            np.testing.assert_allclose(hub.inlets.glimpse(who).samples, noise * scale, rtol=1e-5)
        assert f"{name}-decisions" not in [stream.name for stream in hub.inlets.in_sight()]


def test_the_first_to_appear_is_let_go_and_the_operators_choice_is_kept(setup_of, name, until):
    first = amplifiers.biosemi(name, "1")
    setup = setup_of([member("a", name, eeg=first.name), member("b", name)], record=True)
    with Hub(setup) as hub:
        until(lambda: hub.inlets.glimpse("a"), hub.tick)
        second = amplifiers.biosemi(name, "2")
        until(lambda: "Pick it in the signal check" in faults(hub), hub.tick)
        hub.tick()
        assert owners(hub) == {} and hub.inlets.glimpse("a") is None
        assert hub.inlets.status().eeg["a"].signal.text.startswith("Several streams match")
        assert first.source_id in faults(hub) and second.source_id in faults(hub)

        hub.inlets.assign("a", "eeg", second.key)
        for who, role, key, complaint in [
            ("b", "eeg", second.key, "is a's"),
            ("b", "votes", first.key, "not a stream of votes"),
            ("b", "eeg", "gone", "no longer in sight"),
            ("c", "eeg", first.key, "no member c"),
        ]:
            with pytest.raises(InputError, match=complaint):
                hub.inlets.assign(who, role, key)
        assert list(hub.inlets.request_epochs) == ["a"]
        hub.inlets.assign("b", "eeg", first.key)
        assert list(hub.inlets.request_epochs) == ["a", "b"]

    # Everything is started again, and b's amplifier is the first to be back.
    first.close()
    second.close()
    first = amplifiers.biosemi(name, "1")
    with Hub(setup) as hub:
        until(lambda: hub.inlets.glimpse("b"), hub.tick)
        assert owners(hub) == {first.key: "b"} and hub.inlets.glimpse("a") is None


def test_a_change_in_mid_sitting_begins_a_new_run(setup_of, name, until):
    old, new = amplifiers.gusbamp(name, "1"), amplifiers.openbci_gui(name)
    other = amplifiers.gusbamp(name, "2")
    with Hub(setup_of([member("a", name), member("b", name)], record=True)) as hub:
        in_sight = hub.inlets.in_sight
        until(lambda: {old.key, new.key, other.key} <= {one.key for one in in_sight()}, hub.tick)
        hub.inlets.assign("b", "eeg", other.key)
        for trial, amplifier in enumerate([old, new]):
            hub.inlets.assign("a", "eeg", amplifier.key)
            hub.tick()
            until(lambda: hub.inlets.glimpse("a") and hub.inlets.glimpse("b"), hub.tick)
            start = lsl.now()
            vote(hub, "a", trial, start + 1 + trial)
            push(hub, until, "a", amplifier, amplifier.noise(5, seed=trial), start)
        push(hub, until, "b", other, other.noise(1))
        hub.inlets.assign("a", "eeg", None)
        hub.tick()
        assert list(hub.inlets.request_epochs) == list(hub.inlets.status().eeg) == ["b"]
        assert faults(hub).count("a: The operator changed the stream") == 2
        assert "a: Training on this sitting would fail" in faults(hub)
    for trial, amplifier in enumerate([old, new]):
        raw = recording(hub, f"sub-a_run-{trial + 1}")
        np.testing.assert_allclose(raw.get_data().T * 1e6, amplifier.noise(5, trial), atol=1e-4)
        assert raw.annotations.onset == pytest.approx([1 + trial, 1.5 + trial], abs=0.01)
    assert recording(hub, "no-trials_sub-b_run-1").n_times == other.rate


def test_late_eeg_is_given_up_on_but_still_marked_up_to_the_close(
    setup_of, name, until, monkeypatch
):
    monkeypatch.setattr(feed, "_SILENT_AFTER", 600)
    monkeypatch.setattr(feed, "_TOO_LATE_AFTER", 0.05)
    amplifier = amplifiers.gusbamp(name)
    with Hub(setup_of([member("a", name, eeg=amplifier.name)], record=True)) as hub:
        until(amplifier.outlet.have_consumers, hub.tick)
        start = lsl.now()
        amplifier.push(amplifier.noise(1), start)  # before the hub has taken up its new inlet
        until(lambda: hub.inlets.status().eeg["a"].samples == (amplifier.rate, 0), hub.tick)
        assert hub.inlets.status().eeg["a"].signal.level == "good"
        vote(hub, "a", "late", start + 2)
        lacks = ("bad", "Votes lack EEG: EEG came too late")
        until(lambda: hub.inlets.status().eeg["a"].signal == lacks, hub.tick)
        push(hub, until, "a", amplifier, amplifier.noise(19), start + 1)

        # Of this gap of 40 s the recording holds 10, and no sample that is the vote's.
        vote(hub, "a", "in the gap", start + 35)
        push(hub, until, "a", amplifier, amplifier.noise(2), start + 60)
        vote(hub, "a", "last", start + 63)
        amplifier.push(amplifier.noise(4), start + 62)
        monkeypatch.setattr("covote.live.streams.inlets._LONGEST_CLOSING", 60)
    raw = recording(hub, "sub-a_run-1")
    assert raw.annotations.onset == pytest.approx([2, 2.5, 33, 33.5], abs=0.01)
    assert raw.n_times >= 35 * amplifier.rate


def test_votes_that_had_arrived_outlive_their_outlet(setup_of, name, until):
    outlet = amplifiers.votes(f"{name}-a-votes")
    with Hub(setup_of("a")) as hub:
        until(hub.inlets.streaming, hub.tick)
        connection = hub.inlets._votes["a"].connection
        for trial in range(3):
            lsl.send(outlet, {"event": "vote", "trial": trial, "choice": "left"})
        until(lambda: len(connection._waiting) == 3)
        del outlet
        until(connection._is_over.is_set)
        until(lambda: not hub.inlets.streaming(), hub.tick)
        assert list(hub.team.trials) == ["0", "1", "2"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGSTOP")
def test_a_frozen_program_gives_way_to_its_successor(setup_of, name, until, monkeypatch):
    monkeypatch.setattr(feed, "_SILENT_AFTER", 1.0)
    monkeypatch.setattr(finder, "_PROBE_TIMEOUT", 1.0)
    monkeypatch.setattr(subscription, "_PROBE_EVERY", 0.1)
    members = [{"id": "a", "eeg": f"g.USBamp-{name}", "votes": f"votes-{name}"}]

    def send(booth, trial):
        booth.stdin.write(json.dumps({"event": "vote", "trial": trial, "choice": "left"}) + "\n")
        booth.stdin.flush()

    def is_running():
        glimpse = hub.inlets.glimpse("a")
        return hub.inlets.streaming() and glimpse and glimpse.count

    with ExitStack() as stack:
        command = [sys.executable, amplifiers.__file__, name]
        booth = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, text=True))
        stack.callback(booth.kill)
        hub = stack.enter_context(Hub(setup_of(members)))
        until(is_running, hub.tick)
        send(booth, "before")
        until(lambda: "before" in hub.team.trials, hub.tick)

        booth.send_signal(signal.SIGSTOP)
        silent = "No samples are arriving"
        until(lambda: hub.inlets.status().eeg["a"].signal.text == silent, hub.tick)
        amplifier = amplifiers.gusbamp(name)
        votes = amplifiers.votes(f"votes-{name}")
        successors = {amplifier.key: "a", votes.get_info().uid(): "a"}
        until(lambda: owners(hub) == successors, hub.tick)
        assert "no longer answers" in faults(hub) and faults(hub).count("Took up") == 2
        hub.tick()
        push(hub, until, "a", amplifier, amplifier.noise(1))
        lsl.send(votes, {"event": "vote", "trial": "after", "choice": "left"})
        until(lambda: "after" in hub.team.trials, hub.tick)

        # What the old program still had to say is the member's too.
        booth.send_signal(signal.SIGCONT)
        send(booth, "woken")
        until(lambda: "woken" in hub.team.trials, hub.tick)
