from covote.cli import options, terminal


def run(
    study: options.StudyFile,
    out: options.Out = options.RESULTS,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    cache: options.CacheFolder = None,
    keep_going: options.KeepGoing = False,
) -> None:
    """Run a study file: decode, form every team, and write the report."""
    from covote.study import running

    with terminal.working():
        results = running.run(
            study,
            out,
            jobs=jobs,
            scheduler=scheduler,
            seed=seed,
            cache=cache,
            keep_going=keep_going,
        )
    terminal.show_results(results)
