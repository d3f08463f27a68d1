"""Every decoder on the real data, and under every protocol on a simulated study of three tasks.

Prints Markdown tables. Name sets to run only those: `python benchmarks/decoders.py p300 simulated`.
"""

import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

from measure import DATA

import covote
from covote import notes
from covote.decoders.catalogue import HOMES
from covote.decoders.settings import PROTOCOLS
from covote.simulate.settings import Simulation
from covote.simulate.writing import write_study

REAL = {"flanker": "auc", "ratings": "correlation", "p300": "auc", "n170": "auc"}


def score(study, decoder, protocol, metric):
    """The mean over people and the seconds of a whole run from an empty cache, on two workers.

    The baseline `mean` is listed first, so that every decoder is timed without the nested folds
    that it needs only to weight a team.
    """
    text = study.read_text(encoding="utf-8").replace("[decode]", "[decode]\n#")
    text += "" if "[decode]" in text else "\n[decode]\n#"
    choice = f'[decode]\ndecoders = ["mean", "{decoder}"]\nprotocols = ["{protocol}"]\n'
    variant = study.with_name("variant.toml")
    text = re.sub(r"\[decode\]\n#", choice, text) + "\n[correlates]\nanalyses = []\n"
    variant.write_text(text, encoding="utf-8")
    with tempfile.TemporaryDirectory() as cache, notes.collect():
        start = time.perf_counter()
        try:
            rows = covote.run(variant, cache=cache, jobs=2).decoding
        except covote.InputError as refusal:
            print(f"{decoder}: {refusal.sentence}", file=sys.stderr)
            return "does not apply"
        seconds = time.perf_counter() - start
    values = rows["value"][(rows["decoder"] == decoder) & (rows["metric"] == metric)]
    return f"{values.mean():.3f} ({seconds:.0f} s)"


def table(columns):
    print("\n| Decoder | " + " | ".join(columns) + " |\n|" + " --- |" * (len(columns) + 1))
    for decoder in HOMES:
        cells = [
            score(study, decoder, protocol, metric) for study, protocol, metric in columns.values()
        ]
        print(f"| `{decoder}` | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    asked = sys.argv[1:] or [*REAL, "simulated"]
    with tempfile.TemporaryDirectory() as place:
        studies = {
            name: shutil.copytree(DATA / name, Path(place, name)) for name in REAL if name in asked
        }
        if studies:
            table(
                {
                    f"{name}: {REAL[name]}": (folder / "study.toml", "within-person", REAL[name])
                    for name, folder in studies.items()
                }
            )
        if "simulated" in asked:
            study = write_study(
                Path(place, "simulated"), Simulation(people=3, tasks=3, sessions=2, trials=100)
            )
            table(
                {f"simulated AUC, {protocol}": (study, protocol, "auc") for protocol in PROTOCOLS}
            )
