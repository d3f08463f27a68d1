"""Whose stream is whose, on made-up streams. `test_like_amplifiers` has real ones."""

import json

import pytest

from covote.errors import InputError
from covote.live.settings.members import StreamChoice
from covote.live.streams.claims import Claim, choose
from covote.live.streams.status import StreamInSight


def stream(key, source="s1", host="booth-1", name="BioSemi", type="EEG", can_be="eeg"):
    return StreamInSight(key, name, type, source, host, 8, 256.0, can_be)


ONE = stream("one")
TWO = stream("two", "s2", "booth-2")
BESIDE = stream("beside", "s2")  # a second amplifier on the first one's computer
TWIN = stream("twin")


def team(*wishes, role="eeg"):
    wishes = [StreamChoice(**wish) if isinstance(wish, dict) else wish for wish in wishes]
    return [Claim(str(number), role, wish) for number, wish in enumerate(wishes)]


def chosen(claims, *in_sight):
    return [choose(claim, claims, in_sight).stream for claim in claims]


@pytest.mark.parametrize(
    "wish",
    ["s2", "booth-2", {"host": "BOOTH-2"}, {"source_id": "s2"}, {"type": "eeg", "host": "booth-2"}],
)
def test_a_stream_is_chosen_by_what_tells_it_apart(wish):
    assert chosen(team(wish), ONE, TWO) == [TWO]
    assert chosen(team(wish), ONE) == [None]


def test_a_host_alone_does_not_choose_votes():
    markers = stream("m", name="BrainAmpSeries-Markers", type="Markers", can_be="votes")
    assert chosen(team("booth-1", role="votes"), markers) == [None]


def test_among_streams_of_one_name_the_eeg_is_taken():
    motion = stream("acc", type="ACC", can_be=None)
    assert chosen(team("BioSemi"), motion) == [None]
    assert chosen(team("BioSemi"), motion, stream("x", type="Other"), ONE) == [ONE]
    assert chosen(team({"type": "ACC"}), motion, ONE) == [motion]


def test_of_two_that_fit_neither_is_taken_even_once_one_has_gone():
    (claim,) = claims = team("BioSemi")
    assert choose(claim, claims, [ONE, TWO]) == (None, [ONE, TWO])
    assert chosen(claims, TWO) == [None]
    assert chosen(claims, TWO, stream("one again")) == [None]


def test_a_stream_that_fits_two_members_goes_to_neither_unless_one_singles_it_out():
    assert chosen(team("BioSemi", "BioSemi"), ONE) == [None, None]
    assert chosen(team("BioSemi", {"host": "booth-1"}), ONE) == [None, None]
    for closer in ({"name": "BioSemi", "host": "booth-2"}, {"source_id": "s2"}):
        assert chosen(team("BioSemi", closer), TWO) == [None, TWO]
        assert chosen(team("BioSemi", closer), ONE, TWO) == [ONE, TWO]


def test_a_successor_comes_from_the_same_computer_and_amplifier():
    claims = team("BioSemi", None)
    claims[0].take(ONE)
    assert chosen(claims, TWIN)[0] == TWIN
    assert chosen(claims, stream("elsewhere", host="booth-2"))[0] is None
    assert chosen(claims, BESIDE)[0] is None  # it may be the second member's
    assert chosen(claims, TWIN, stream("another twin"))[0] is None


def test_a_program_that_makes_up_its_source_id_is_followed_if_it_can_be_nobody_elses():
    claims = team("BioSemi", "g.USBamp")
    claims[0].take(ONE)
    assert chosen(claims, BESIDE) == [BESIDE, None]
    claims[0].others["seen"] = stream("seen", "s3")
    assert chosen(claims, BESIDE) == [None, None]


def test_a_made_up_source_id_does_not_take_the_stream_that_a_teammate_was_given():
    claims = team("BioSemi", None)
    claims[0].take(ONE)
    claims[1].take(BESIDE)
    assert chosen(claims, stream("again", "s3")) == [None, None]


def test_the_source_id_that_pylsl_makes_up_counts_as_none():
    claims = team(None, None)
    claims[0].take(stream("one", "-4790312216021234567"))
    again = stream("again", "733190412216021234")
    assert chosen(claims, again) == [again, None]


def test_the_twins_of_two_members_are_never_followed():
    first, second = claims = team(None, None)
    first.take(ONE)
    second.take(TWIN)
    again = stream("again")
    assert chosen(claims, again) == [None, None]
    second.others["again"] = again  # their own stream was seen to run beside it
    assert chosen(claims, again) == [None, None]


@pytest.mark.parametrize(("role", "is_taken"), [("votes", True), ("eeg", False)])
def test_a_twin_that_overlapped_succeeds_a_task_and_is_offered_for_an_amplifier(role, is_taken):
    old, new = (stream(key, can_be=role) for key in ("old", "new"))
    (claim,) = claims = team("BioSemi", role=role)
    claim.take(old)
    claim.others["new"] = new
    assert choose(claim, claims, [new]) == ((new, ()) if is_taken else (None, [new]))


def test_a_twin_that_nobody_had_may_be_the_one_that_came_back():
    (claim,) = claims = team(None)
    claim.take(ONE)
    claim.others["twin"] = TWIN
    restored = team("BioSemi")
    restored[0].restore(json.loads(json.dumps(claim.stored())))
    for each in (claims, restored):
        assert chosen(each, TWIN) == chosen(each, stream("again")) == [None]
        assert chosen(each, TWIN, ONE) == [ONE]


@pytest.mark.parametrize(
    ("eeg", "complaint"),
    [({}, "needs a name, type"), ({"sourceid": "x"}, "mean 'source_id'"), ("", "at least 1")],
)
def test_a_bad_choice_is_explained_once(plain_setup, eeg, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        plain_setup([{"id": "a", "votes": "v", "eeg": eeg}])
    assert str(refusal.value).count("members.0.eeg") == 1
