"""The program that reads an ANT file for `ant.py`, which says why it is a process of its own.

It writes the header as a line of JSON. Then it answers each line `start stop` with those samples,
as float32 (channels, samples). It imports nothing of covote, so that it starts quickly.
"""

import json
import os
import sys


def serve(file_name: str) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever the C library prints must not get among the answers

    from antio import read_cnt
    from antio.parser import read_info, read_triggers

    cnt = read_cnt(file_name)
    labels, units, *_ = read_info(cnt)
    onsets, durations, texts, _, disconnections = read_triggers(cnt)
    header = {
        "rate": cnt.get_sample_frequency(),
        "n_samples": cnt.get_sample_count(),
        "labels": labels,
        "units": units,
        "events": list(zip(onsets, durations, texts, strict=True)),
        "disconnections": disconnections,
    }
    answers.write(json.dumps(header).encode() + b"\n")
    answers.flush()
    for line in sys.stdin:
        start, stop = map(int, line.split())
        answers.write(cnt.get_samples_as_nparray(start, stop).tobytes())
        answers.flush()


if __name__ == "__main__":
    serve(sys.argv[1])
