"""The signal check over real LSL: who may use it, and an operator's way through it in Chromium."""

import threading

import httpx
import numpy as np
import pylsl
import pytest
from playwright.sync_api import expect
from websockets.exceptions import ConnectionClosed

LABELS = [row + column for row in ("F", "C", "P", "CP") for column in "3z46"]
RATE = 128
ANA = "Ana"
BO = "<img src=x>"
TASK = {"name": "flanker"}


def amplifier(name):
    """Like a BioSemi's, it has no source id to tell it from another."""
    info = pylsl.StreamInfo(name, "EEG", len(LABELS), RATE, "float32", "")
    info.set_channel_labels(LABELS)
    return pylsl.StreamOutlet(info)


@pytest.fixture
def twins(name):
    """The keys of two streams of one name: a sound one, and one with three electrodes at 2 mV."""
    outlets = [amplifier(f"<i>{name}</i>") for _ in range(2)]
    sizes = np.full((2, len(LABELS)), 10.0)
    sizes[1, [0, 5, 14]] = 2_000
    done = threading.Event()

    def stream():
        random = np.random.default_rng(0)
        start = pylsl.local_clock()
        n_sent = 0
        while not done.wait(0.05):
            n_due = int((pylsl.local_clock() - start) * RATE)
            for outlet, size in zip(outlets, sizes, strict=True):
                samples = random.normal(20_000, size, (n_due - n_sent, len(LABELS)))
                outlet.push_chunk(samples.tolist(), start + n_due / RATE)
            n_sent = n_due

    thread = threading.Thread(target=stream)
    thread.start()
    yield [outlet.get_info().uid() for outlet in outlets]
    done.set()
    thread.join()


def test_only_the_operator_sees_signals_or_assigns_streams(serve, setup_of, twins, client, until):
    served = serve(setup_of([{"id": "a"}, {"id": "b"}], task=TASK))
    operator, seat = (client(served.links[who]) for who in ("", "a"))

    def owners():
        operator.send("signals")
        streams = operator.wait("signals")["streams"]
        return [stream["member"] for stream in streams if stream["key"] == twins[0]]

    until(owners, lambda: operator.wait("overview"))
    assignment = {"member": "a", "role": "eeg", "stream": twins[0]}
    assert seat.ask("signals") == seat.ask("assign", **assignment) == "refused"
    assert "signals" not in {message["event"] for message in seat.heard}
    for event in ("signals", "assign"):
        stranger = client(f"http://127.0.0.1:{served.port}/#wrong")
        with pytest.raises(ConnectionClosed):
            stranger.ask(event, **assignment)
        assert stranger.heard == []
    for wrong in ({"member": "c"}, {"member": []}, {"role": "votes"}, {"stream": "gone"}):
        assert operator.ask("assign", **assignment | wrong) == "refused"
    assert owners() == [None]
    assert operator.ask("assign", **assignment) == "ack"
    assert operator.ask("assign", member="a", role="eeg") == "refused"  # only null takes it away
    assert owners() == ["a"]
    assert operator.ask("assign", **assignment | {"stream": None}) == "ack"
    assert owners() == [None]

    # The page itself holds no data, and is only for those who name this server.
    with httpx.Client(base_url=f"http://127.0.0.1:{served.port}", trust_env=False) as web:
        assert web.get("/signals").status_code == 200
        assert web.get("/signals", headers={"host": "elsewhere.invalid"}).status_code == 403


def test_an_operator_assigns_twins_finds_broken_electrodes_and_swaps(serve, setup_of, twins, visit):
    served = serve(setup_of([{"id": ANA}, {"id": BO}], task=TASK))
    home, token = served.links[""].split("#")
    page = visit(f"{home}signals#{token}")
    pickers = [page.get_by_label(f"EEG stream of {who}", exact=True) for who in (ANA, BO)]
    verdicts = page.locator("#members .verdict")
    for picker, key in zip(pickers, twins, strict=True):
        picker.select_option(key)
        expect(page.locator(f"option[value='{key}']", has_text="swap with")).to_have_count(1)
    expect(page.locator("#twins")).to_be_visible()
    expect(pickers[0].locator("option:checked")).to_contain_text(f"</i> · #{twins[0][:4]}")
    expect(verdicts).to_contain_text(["Good", "Huge in F3, Cz, CP4"])
    expect(page.locator("#electrodes .bad text")).to_have_text(["F3", "Cz", "CP4"])
    expect(page.locator("#electrodes .good")).to_have_count(13)
    expect(page.locator("#traces path[d^='M']")).to_have_count(16)

    pickers[0].select_option(twins[1])
    expect(pickers[1]).to_have_value(twins[0])
    expect(verdicts).to_contain_text(["Huge in F3, Cz, CP4", "Good"])
    assert page.locator("img, i").count() == 0

    # As if the stream had ended just as it was picked.
    pickers[0].evaluate("""list => {
        list.append(new Option("", "gone", false, true));
        list.dispatchEvent(new Event("change"));
    }""")
    expect(page.get_by_role("alert")).to_contain_text("Not assigned.")
    expect(pickers[0]).to_have_value(twins[1])

    page.get_by_role("link", name="Dashboard").click()
    expect(page.locator("#members tr").first).to_contain_text("Huge in F3, Cz, CP4")
    page.goto(f"{home}signals#{served.links[ANA].split('#')[1]}")
    expect(page.locator("#notice")).to_contain_text("not valid")
    expect(page.locator("main")).to_be_hidden()
    page.goto(f"{home}signals#{token}")
    expect(page.locator("main")).to_be_visible()
    served.stop()
    expect(page.locator("#notice")).to_contain_text("not answering")
