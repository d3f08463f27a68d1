"""Every decoder on the real data, and under every protocol on a simulated study of three tasks.

Prints Markdown tables. Name sets to run only those: `python benchmarks/decoders.py p300 simulated`.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

from measure import DATA

import covote
from covote import notes
from covote.crossval.settings import PROTOCOLS
from covote.decoders.catalogue import HOMES
from covote.simulate.settings import Simulation
from covote.simulate.writing import write_study

REAL = {"flanker": "auc", "ratings": "correlation", "p300": "auc", "n170": "auc"}
WITHOUT_MIDLINE = ("p300", "n170")
WARM_UP = Simulation(people=3, trials=60, channels=8)  # starts the workers and loads the libraries


def score(study, protocol, metric, decoder, setting):
    """The mean over people, and the seconds of a run on two workers.

    `auto` starts from an empty cache, and has the nested folds that weighting a team needs. The
    others are listed after it, so their time is that of a second run which adds them.
    """
    text = study.read_text(encoding="utf-8")
    if "[decode]" not in text:
        text += "\n[decode]\n"
    names = list(dict.fromkeys(["auto", decoder]))
    text = text.replace("[decode]", f'[decode]\ndecoders = {names}\nprotocols = ["{protocol}"]')
    text += "\n[correlates]\nanalyses = []\n"
    if decoder == "rlda" and study.parent.name in WITHOUT_MIDLINE:
        setting = 'channels = "all"'
    text += f"[decode.settings.{decoder}]\n{setting}\n"
    variant = study.with_name("variant.toml")
    cache = study.with_name(f"cache-{protocol}")
    variant.write_text(text, encoding="utf-8")
    with notes.collect():
        start = time.perf_counter()
        try:
            rows = covote.run(variant, cache=cache, jobs=2).decoding
        except covote.InputError as refusal:
            print(f"{decoder}: {refusal.sentence}", file=sys.stderr)
            return "does not apply"
        seconds = time.perf_counter() - start
    values = rows["value"][(rows["decoder"] == decoder) & (rows["metric"] == metric)]
    return f"{values.mean():.3f} ({seconds:.0f} s)"


def table(columns, variants=()):
    print("\n| Decoder | " + " | ".join(columns) + " |\n|" + " --- |" * (len(columns) + 1))
    for decoder, setting in [*((name, "") for name in HOMES), *variants]:
        cells = [score(*column, decoder, setting) for column in columns.values()]
        label = f"`{decoder}`, `{setting}`" if setting else f"`{decoder}`"
        print(f"| {label} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    asked = sys.argv[1:] or [*REAL, "simulated"]
    with tempfile.TemporaryDirectory() as place:
        studies = {
            name: shutil.copytree(DATA / name, Path(place, name)) for name in REAL if name in asked
        }
        covote.run(write_study(Path(place, "warm"), WARM_UP), cache=Path(place, "cache"), jobs=2)
        if studies:
            table(
                {
                    f"{name}: {REAL[name]}": (folder / "study.toml", "within-person", REAL[name])
                    for name, folder in studies.items()
                },
                [("auto", "use_rt = true"), ("erp-ann", "use_rt = false")],
            )
        if "simulated" in asked:
            study = write_study(
                Path(place, "simulated"), Simulation(people=3, tasks=3, sessions=2, trials=100)
            )
            table(
                {f"simulated AUC, {protocol}": (study, protocol, "auc") for protocol in PROTOCOLS}
            )
