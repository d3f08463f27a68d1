from covote.live.journal import Trial, Vote
from covote.live.members.departures import Departures


def test_a_lost_stream_is_not_waited_for_until_it_is_back(team_of, clock):
    team = team_of("abc")
    streaming = {"a", "b"}  # c has not been found yet
    departures = Departures(team, streaming.copy, clock)

    def expected(trial, after):
        clock.now += after
        team_trial = team.open(Trial(trial))
        departures.tick()
        return "".join(sorted(team_trial.expected))

    assert expected("1", after=0) == "abc"
    streaming.remove("b")
    assert expected("2", after=60) == "abc"
    assert expected("3", after=3) == "ac"
    assert team.trials["1"].expected == {"a", "c"}
    streaming.add("b")
    assert expected("4", after=1) == "abc"


def test_one_who_left_before_a_restart_is_not_waited_for_after_it(team_of, clock):
    before = team_of("ab")
    before.open(Trial("1"))
    before.add_vote(Vote("1", "b", "left"))
    team = team_of("ab")
    departures = Departures(team, lambda: {"a"}, clock)
    clock.now += 11
    team_trial = team.open(Trial("2"))
    departures.tick()
    assert team_trial.expected == {"a"}
