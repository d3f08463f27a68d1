import json

import httpx
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from covote.live.exports import EXPORTS
from covote.live.web import access, sockets

TASK = {"name": "pandemic", "practice": 0, "blocks": 1, "trials": 3, "limit": 60, "feedback": True}


@pytest.fixture
def served(serve, setup_of):
    return serve(setup_of([{"id": "a"}, {"id": "b"}], task=TASK))


@pytest.fixture
def playing(served, client):
    operator, a, b = (client(served.links[who]) for who in ("", "a", "b"))
    for member in (a, b):
        member.ask("ready", block=1)
    operator.ask("start")
    for member in (a, b):
        member.wait("trial")
    return operator, a, b


def closed_with(client):
    with pytest.raises(ConnectionClosed) as closed:
        client.wait("nothing")
    return closed.value.rcvd.code


def test_everyone_has_a_token_of_their_own_and_none_gets_in_without(served, client):
    tokens = {link.partition("#")[2] for link in served.links.values()}
    assert len(tokens) == 3 and min(map(len, tokens)) >= 32
    for token in ("", "wrong", "é"):
        stranger = client(f"http://127.0.0.1:{served.port}/#{token}")
        assert (closed_with(stranger), stranger.heard) == (sockets.REFUSED, [])
    journal = b"".join(path.read_bytes() for path in served.hub.folder.glob("journal.sqlite*"))
    assert not any(token.encode() in journal for token in tokens)


def test_a_member_cannot_vote_as_another_or_twice_or_ahead(playing, rows):
    operator, a, _ = playing
    assert a.ask("vote", trial="1", choice="1", member="b") == "ack"
    assert a.ask("vote", trial="1", choice="2", member="b") == "ack"
    assert a.ask("vote", trial="2", choice="1") == "refused"
    assert operator.ask("vote", trial="1", choice="1", member="b") == "refused"
    assert rows("SELECT trial, member, choice FROM votes") == [("1", "a", "1")]


def test_a_member_cannot_control_the_run(playing, served):
    _, a, _ = playing
    for event in ("pause", "stop", "start", "truth", "absent", "back"):
        assert a.ask(event, trial="1", truth="1", member="b") == "refused"
    assert (served.hub.sitting.state, served.hub.team.absent) == ("running", set())


def test_the_operator_marks_a_member_absent_and_the_trial_is_decided(playing, served):
    operator, a, _ = playing
    a.ask("vote", trial="1", choice="1")
    assert operator.ask("absent", member="nobody") == "refused"
    operator.send("absent", member="b")
    assert operator.wait("decision")["reason"] == "all"
    assert operator.wait("overview")["members"][1]["absent"]
    assert (operator.ask("back", member="b"), served.hub.team.absent) == ("ack", set())


def test_only_the_operator_gets_an_export(playing, served):
    _, a, _ = playing
    a.ask("vote", trial="1", choice="1")
    tokens = {who: link.partition("#")[2] for who, link in served.links.items()}

    def get(name, token, **headers):
        headers |= {"Authorization": f"Bearer {token}"} if token else {}
        address = f"http://127.0.0.1:{served.port}/export/{name}"
        return httpx.get(address, headers=headers, trust_env=False, timeout=60)

    for name in EXPORTS:
        for token in (None, "wrong", tokens["a"]):
            assert get(name, token).status_code == 403
        assert get(name, tokens[""], Origin="http://elsewhere.test").status_code == 403
        assert get(name, tokens[""], Host="elsewhere.test").status_code == 403
    assert get("votes.csv", tokens[""]).text.splitlines()[1].startswith("a,human,pandemic")
    for name in ("journal.sqlite", "tokens.json", "..%2Ftokens.json"):
        assert get(name, tokens[""]).status_code == 404


def test_a_member_learns_nothing_before_their_own_vote(playing, rows):
    operator, a, b = playing
    a.ask("vote", trial="1", choice="1", confidence=4)
    operator.wait("overview", lambda shown: shown["members"][0]["vote"])
    assert b.ask("second", trial="1", choice="1") == "refused"
    assert {message["event"] for message in b.heard} == {"status", "ack", "trial", "refused"}
    assert not any(word in json.dumps(b.heard) for word in ("truth", "choice", "seed"))
    assert "truth" not in json.dumps(a.heard)
    b.ask("vote", trial="1", choice="2")
    assert operator.wait("decision")["trial"] == "1"
    for member in (a, b):
        member.send("idle", trial="1")
    assert [(b.wait("result")["truth"],)] == rows("SELECT truth FROM trials WHERE id = '1'")


def test_host_and_origin_are_checked_and_only_pages_are_served(served, client):
    with httpx.Client(
        base_url=f"http://127.0.0.1:{served.port}", trust_env=False, timeout=60
    ) as web:
        assert "default-src 'self'" in web.get("/").headers["content-security-policy"]
        assert web.get("/", headers={"Host": "other.invalid"}).status_code == 403
        assert web.get("/", headers={"Origin": "http://other.invalid"}).status_code == 403
        for path in ("/tokens.json", "/journal.sqlite", "/..%2fhub.py", "/docs"):
            assert web.get(path).status_code == 404
    with pytest.raises(InvalidStatus, match="403"):
        client(served.links[""], origin="http://other.invalid")


def test_a_hub_open_to_the_lab_takes_addresses_but_no_foreign_names():
    assert access.is_trusted("192.0.2.7:80", "http://192.0.2.7:80", "0.0.0.0")
    assert not access.is_trusted("192.0.2.7:80", None, "127.0.0.1")
    assert not access.is_trusted("other.invalid", "http://other.invalid", "0.0.0.0")
    assert not access.is_trusted("[", None, "0.0.0.0")


def test_size_and_rate_are_capped(served, client):
    large = client(served.links["a"])
    quick = client(served.links["b"])
    large.send("ping", padding="x" * 5000)
    assert closed_with(large) == 1009
    with pytest.raises(ConnectionClosed) as closed:
        for _ in range(1_000):
            # One at a time: a socket that is closed with messages unread loses its closing code.
            quick.send("ping")
            quick.wait("pong ack refused")
    assert closed.value.rcvd.code == sockets.TOO_FAST


def test_a_seat_opened_again_closes_the_older_page(served, client):
    older = client(served.links["a"])
    older.wait("status")
    newer = client(served.links["a"])
    assert closed_with(older) == sockets.REPLACED
    assert newer.ask("ready", block=1) == "ack"


def test_the_operator_can_go_on_without_someone(served, client):
    operator, a, b = (client(served.links[who]) for who in ("", "a", "b"))
    b.wait("status")
    a.ask("ready", block=1)
    operator.ask("start")
    operator.wait(
        "overview", lambda shown: (shown["state"], shown["awaited"]) == ("running", ["b"])
    )
    operator.send("start")
    a.send("vote", trial=a.wait("trial")["trial"], choice="2")
    assert operator.wait("decision")["reason"] == "all"
