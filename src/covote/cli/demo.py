from pathlib import Path

from covote.cli import options, terminal


def demo(out: options.Out = Path("covote-demo")) -> None:
    """Simulate a study as real files, then run it."""
    from covote.simulate.settings import Simulation
    from covote.simulate.writing import write_study
    from covote.study.results import check_folder
    from covote.study.running import run

    check_folder(out)
    with terminal.working():
        results = run(write_study(out / "simulated-study", Simulation()), out)
    terminal.show_results(results)
