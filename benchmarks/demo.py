"""The demo's simulated study: what the default correlates add, and what a second run takes."""

import tempfile
from pathlib import Path

from measure import run_process, run_study, show

from covote.simulate.settings import Simulation
from covote.simulate.writing import write_study

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        study = write_study(place, Simulation())
        text = study.read_text(encoding="utf-8")
        run_study(study)  # compiles the kernels
        simulating = run_process("-m", "covote", "simulate", Path(place, "again"))[0]
        study.write_text(text + "[correlates]\nanalyses = []\n", encoding="utf-8")
        bare = run_study(study)[0]
        study.write_text(text, encoding="utf-8")
        first, peak = run_study(study)
        study.write_text(text + '[teams]\nrules = ["rt", "calibrated"]\n', encoding="utf-8")
        second = run_study(study, keep_cache=True)[0]
        report = Path(place, "results/report.html").stat().st_size
    show(
        "Simulating, and the run from an empty cache",
        f"{simulating:.1f} s, {first:.1f} s, {peak:.0f} MB",
    )
    show("  the default correlates add", f"{(first - bare) / (simulating + bare):.0%} to both")
    show("  again, with other team rules", f"{second:.1f} s, {second / first:.2f} of the first")
    show("  the report", f"{report / 1e6:.1f} MB")
