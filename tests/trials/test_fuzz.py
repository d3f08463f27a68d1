"""Whatever a file holds, the reader gives a sound table or an InputError."""

import csv
import io
import os
import random

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from covote.errors import InputError
from covote.trials.reading import from_frame

ROUNDS = int(os.environ.get("COVOTE_FUZZ_ROUNDS", "60"))
SEEDS = {
    "long": "person,kind,item,truth,choice,rt,confidence,x\np,human,a,1,1,0.5,3,u\n"
    "p,human,b,2,1,0.7,1,v\nq,agent,a,1,,,,\nq,agent,b,2,2,0.6,4,w\n",
    "wide": "item;truth;c1;c2;rt1;rt2\na;l;l;r;0,5;0,6\nb;r;r;r;0,7;\n",
    "psychopy": "corrAns,t.thisN,k.keys,k.corr,k.rt\n,,,,\nl,0,['l'],1,[0.5]\nr,1,None,0,\n",
    "bids": "onset\tduration\ttrial_type\tresponse\tcorrect\tresponse_time\n"
    "1\t1\tgo\tl\t1\t0.5\nn/a\t1\tgo\tr\t0\t0.6\n3\t1\tgo\t0\t0\t0\n",
    "eprime": "*** Header Start ***\nSubject: 1\n*** Header End ***\nLevel: 2\n"
    "*** LogFrame Start ***\nProcedure: main\nS.CRESP: f\nS.RESP: f\nS.RT: 500\n"
    "*** LogFrame End ***\nLevel: 1\n*** LogFrame Start ***\nA: b\n*** LogFrame End ***\n",
}
PIECES = [*",;\t\n\r\"'[]:.-#0 \x00\ufeff²٣", "", "", "", "NA", "1e400", "person", "rt", "{person}"]
WIDE = {"choice": "c{person}", "rt": "rt{person}"}


def mutate(text, rng):
    """The text's bytes after a few random edits. One time in ten, a stray byte goes in too."""
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(text) + 1)
        source = rng.randrange(len(text) + 1)
        piece = rng.choice([rng.choice(PIECES), text[source : source + rng.randint(1, 30)]])
        n_deleted = rng.choice([0, 0, 1, 2, 8, 40])
        text = text[:at] + piece + text[at + n_deleted :]
    data = text.encode(rng.choice(["utf-8", "utf-8", "utf-8", "utf-16"]))
    at = rng.randrange(10 * len(data) + 1)
    if at < len(data):
        data = data[:at] + rng.randbytes(1) + data[at:]
    return data


@pytest.mark.parametrize("kind", SEEDS)
def test_damaged_logs(read, kind):
    rng = random.Random(kind)
    were_read = 0
    for _ in range(ROUNDS):
        content = mutate(SEEDS[kind], rng)
        try:
            trials = read(content, columns=WIDE if kind == "wide" else None)
        except InputError:
            continue
        were_read += 1
        assert set(trials["correct"].dropna()) <= {0, 1}, content
        assert_frame_equal(from_frame(trials), trials, obj=repr(content))
    assert were_read


@settings(max_examples=ROUNDS, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.text("ab,;\t\"é|' ", max_size=8).map("x{}y".format), min_size=1, max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-16", "utf-8-sig"]),
)
def test_what_a_csv_writer_wrote_comes_back(read, people, separator, encoding):
    rows = [("person", "correct", "rt"), *((person, 1, 0.5) for person in people)]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    assert read(text.getvalue().encode(encoding))["person"].tolist() == people


def test_a_control_character_before_an_eprime_level(read):
    assert len(read(SEEDS["eprime"].replace("Level: 2", "Level: \x1e2"))) == 1
