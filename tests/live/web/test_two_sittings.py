"""A lab's first two afternoons, from the command line and in Chromium, with no file edited."""

import threading

import mne
import numpy as np
import pandas as pd
import pylsl
import pytest
from playwright.sync_api import expect

from .. import amplifiers
from .screens import photograph, press, see

MEMBERS = ("01", "02")
N_ITEMS = 24
SETUP = """
name = "{name}"
record = true

[task]
items = "items.csv"
shuffle = false
fixation = 0.1
pause = 0
limit = 50

[[members]]
id = "01"

[[members]]
id = "02"
"""


@pytest.fixture
def twins(name):
    """Two BioSemi amplifiers of one name, streaming noise."""
    twins = [amplifiers.biosemi(name, serial) for serial in "12"]
    done = threading.Event()

    def stream():
        start = pylsl.local_clock()
        for step in range(10**6):
            if done.wait(max(start + (step + 1) / 16 - pylsl.local_clock(), 0)):
                return
            for number, twin in enumerate(twins):
                twin.push(twin.noise(1 / 16, seed=[step, number]), start + step / 16)

    thread = threading.Thread(target=stream)
    thread.start()
    yield twins
    done.set()
    thread.join()


def begin(links, streams, visit, name):
    """Assign the streams and start. Gives the dashboard, and the members' pages."""
    dashboard = visit(links["Dashboard"])
    expect(dashboard.locator("#notice")).to_contain_text("no good EEG yet from 01, 02")
    photograph(dashboard, f"{name}-unassigned")
    dashboard.get_by_role("link", name="Signal check").click()
    for member, stream in zip(MEMBERS, streams, strict=True):
        dashboard.get_by_label(f"EEG stream of {member}", exact=True).select_option(stream.key)
        expect(dashboard.locator(f"li[data-member='{member}'] .verdict")).to_contain_text("Good")
    photograph(dashboard, f"{name}-signals")
    dashboard.get_by_role("link", name="Dashboard").click()
    pages = [visit(links[member]) for member in MEMBERS]
    for page in pages:
        press(page, "instructions", "Space")
    expect(dashboard.locator("#members .good", has_text="Ready")).to_have_count(2)
    dashboard.click("#start")
    return dashboard, pages


def answer(dashboard, pages, trial, errs=()):
    """Odd trials show red, whose key is F. `errs` are the pages that give the other answer."""
    expect(dashboard.locator("#trial")).to_have_text(f"on trial {trial}")
    for page in pages:
        press(page, "respond", "jf"[(trial + (page in errs)) % 2])


def download(dashboard, label):
    with dashboard.expect_download() as downloading:
        dashboard.get_by_role("button", name=label).click()
    return downloading.value.path()


def test_a_table_of_images_is_recorded_trained_on_and_run_again_with_the_model(
    launch, visit, twins, item_table, command, name, tmp_path
):
    colours = {f"pictures/{n}.png": "red" if n % 2 else "blue" for n in range(1, N_ITEMS + 1)}
    lines = (f"{file},red|blue,{colour}" for file, colour in colours.items())
    item_table("image,options,truth", *lines, images=colours)
    (tmp_path / "live.toml").write_text(SETUP.format(name=name), encoding="utf-8")

    hub, links = launch()
    dashboard, pages = begin(links, twins, visit, "first")
    dashboard.get_by_role("button", name="Report").click()
    expect(dashboard.locator("#exporting.bad")).to_contain_text("no vote")
    photograph(dashboard, "first-no-report-yet")
    for trial in range(1, N_ITEMS + 1):
        errs = [page for at, page in enumerate(pages) if trial % 5 in (at, at + 2)]
        answer(dashboard, pages, trial, errs)
    see(pages[0], "end")
    votes = pd.read_csv(download(dashboard, "Votes"), dtype=str)
    assert (votes["choice"] == votes["truth"]).groupby(votes["person"]).sum().tolist() == [15, 14]
    assert "Teams of 2 err" in download(dashboard, "Report").read_text(encoding="utf-8")
    photograph(dashboard, "first-finished")
    hub.terminate()
    hub.wait()
    expect(dashboard.locator("#state")).to_have_text("Not connected")
    photograph(dashboard, "first-hub-gone")
    for page in (dashboard, *pages):
        page.close()

    for member, twin in zip(MEMBERS, twins, strict=True):  # each has offsets of its own
        file = tmp_path / f"live-sitting/eeg/sub-{member}_run-1.vhdr"
        recorded = mne.io.read_raw(file, verbose="error").get_data([f"A{n}" for n in range(1, 17)])
        np.testing.assert_allclose(1e6 * recorded.mean(axis=1), twin.idle[twin.eeg], atol=5)
    code, _, error = command("train", "live-sitting", "--out", "model.covote", "--causal")
    assert code == 0, error

    _, links = launch("--new", "--model", "model.covote")
    dashboard, pages = begin(links, twins[::-1], visit, "second")
    for trial in (1, 2, 3):
        answer(dashboard, pages, trial)
    expect(dashboard.locator("#trial")).to_have_text("on trial 4")
    dashboard.get_by_role("button", name="Mark absent").last.click()
    see(pages[1], "absent")
    answer(dashboard, pages[:1], 4)
    expect(dashboard.locator("#progress")).to_have_text(f"Trials decided: 4 of {N_ITEMS}")
    expect(dashboard.locator("#weights")).to_contain_text("by a model of")
    photograph(dashboard, "second-absent")
    decisions = pd.read_csv(download(dashboard, "Decisions"))
    assert decisions["votes"].tolist() == [2, 2, 2, 1]
    assert set(decisions["reason"]) == {"all"}
    votes = pd.read_csv(download(dashboard, "Votes"))
    assert votes["no_eeg"].isna().all() and votes["live_weight"].notna().all()
