"""Decide items whose truth nobody knows: `covote decide`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covote import notes
from covote.errors import count, listing
from covote.jobs.workers import Workers, open_workers
from covote.paths import PathLike
from covote.report.findings import DecisionFacts, Findings
from covote.study.context import Context
from covote.study.inputs import Inputs, hash_inputs
from covote.study.publishing import describe_run, publish
from covote.study.results import Results, check_folder
from covote.study.settings import Study
from covote.study.vote_checks import check_votes, warn_of_key_and_copies, without_extra_repeats
from covote.study.vote_inputs import Request, open_votes
from covote.teams.calibration.probability import Evidence, calibrate_out_of_fold
from covote.teams.deciding import Decided, by_weights, labelled_by_agreement
from covote.teams.evaluation import check_rules, decoded_column
from covote.teams.evidence.coding import CodedVotes, code_truths, code_votes
from covote.teams.evidence.out_of_fold import Judged, judge_items
from covote.teams.further_cues import further_cues
from covote.teams.rules import EVIDENCE_RULES, RULES, Cues, weigh
from covote.trials.items import group_codes
from covote.trials.own_options import by_name, by_place


def decide(
    trials: pd.DataFrame | PathLike | Sequence[PathLike],
    out: PathLike | None = None,
    *,
    truths: PathLike | pd.DataFrame | pd.Series | Mapping[Any, Any] | None = None,
    model: PathLike | None = None,
    rule: str = "evidence",
    cues: Iterable[str] | str | None = None,
    same_people: bool = True,
    **reading: Any,
) -> pd.DataFrame:
    """Decide each item from everyone's votes, with all, some or none of the truths known.

    It learns whom to trust from the known truths, and from agreement where there are none (Dawid
    and Skene, 1979). An item with a known truth is decided without it. This is ``covote decide``.

    Parameters
    ----------
    trials : pandas.DataFrame, path or list of paths
        The votes: a row per person and item, with ``person``, ``item`` and ``choice``. Optional are
        ``truth``, which may have gaps, ``task``, ``rt`` and ``confidence``. Or a study file, whose
        EEG then counts too.
    out : path-like, optional
        The folder for ``decisions.csv``, ``people.csv`` and ``report.html``. By default, nothing is
        written.
    truths : path-like, pandas.DataFrame, pandas.Series or dict, optional
        An answer key for some or all items: columns ``item`` and ``truth``, or truths by item.
    model : path-like, optional
        A file that `train` wrote. Nothing is then learned from these votes or their truths.
    rule : str, default "evidence"
        How votes are weighed, as in `evaluate_teams`. The confidence is always that of the
        evidence.
    cues : str or list of str, optional
        Further columns of numbers that are known at the vote, such as pupil size.
    same_people : bool, default True
        Whether ids that the `model` knows are the people that it was trained on.
    **reading
        Arguments of `read_trials`, such as ``columns={"person": "annotator"}``.

    Returns
    -------
    pandas.DataFrame
        The table ``decisions.csv``, with a row per ``item`` (and ``task``) in the votes' order.

        - ``decision``: the winning option, as text; missing if nobody voted.
        - ``tie``: whether it was drawn by lot.
        - ``confidence``: the probability that it is right. Where no truths back it, it is too high
          if the voters share their errors.
        - ``votes``: how many were cast.
        - ``truth``: where it is known. The column is absent if none is.

    Raises
    ------
    InputError
        If the votes or the key cannot be read or do not fit each other, or only one person voted.

    Examples
    --------
    Ann, Bo and Cy mostly agree, and Di answers at random. No truth is known.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import covote
    >>> random = np.random.default_rng(0)
    >>> truth = random.random(200) < 0.5
    >>> accuracy = {"ann": 0.9, "bo": 0.85, "cy": 0.85, "di": 0.5}
    >>> votes = pd.concat(
    ...     pd.DataFrame({"person": name, "item": range(200), "right": random.random(200) < p})
    ...     for name, p in accuracy.items()
    ... )
    >>> votes["choice"] = np.where(votes.pop("right") == np.tile(truth, 4), "yes", "no")
    >>> decisions = covote.decide(votes)
    >>> decisions.columns.tolist()
    ['item', 'decision', 'tie', 'confidence', 'votes']
    >>> bool(np.mean((decisions["decision"] == "yes") == truth) > 0.9)
    True
    """
    request = Request(trials, truths, reading, rule, cues)
    if out is not None:
        return decide_and_report(request, Path(out), model, same_people).tables["decisions"]
    with notes.collect() as said, open_workers() as workers:
        study, inputs = open_votes(request, allow_categories=model is None and rule == "evidence")
        decided, _ = _decide(study, inputs, model, same_people, workers)
        decisions = by_name(_decisions(decided), inputs.trials)
    notes.repeat(said)
    return decisions


def decide_and_report(
    request: Request, out: Path, model: PathLike | None, same_people: bool
) -> Results:
    check_folder(out)
    with notes.collect() as said, open_workers() as workers:
        study, inputs = open_votes(request)
        decided, facts = _decide(study, inputs, model, same_people, workers)
        decisions = by_name(_decisions(decided), inputs.trials)
        tables = {"decisions": decisions, "people": decided.people()}
        findings = Findings(
            study.name, study.settings.simulated, inputs.trials, tables, deciding=facts
        )
        record = describe_run(study, hash_inputs(study, inputs).files, seed=0)
        results = publish(findings, said, record, out, workers)
    notes.repeat(said)
    return results


def _decisions(decided: Decided) -> pd.DataFrame:
    table = decided.table()
    if n_silent := int((table["votes"] == 0).sum()):
        notes.warn(f"Nobody answered {count(n_silent, 'item')}, which got no decision.")
    if "truth" not in table:
        return table
    truth = table.pop("truth")
    return table.assign(truth=truth) if truth.notna().any() else table


def _decide(
    study: Study, inputs: Inputs, model: PathLike | None, same_people: bool, workers: Workers
) -> tuple[Decided, DecisionFacts]:
    settings = study.settings.teams
    rule = settings.rules[0]
    item = group_codes(inputs.trials, "task", "item")
    trials = without_extra_repeats(by_place(inputs.trials), item)
    inputs = replace(inputs, trials=trials)
    votes = code_votes(trials, further_cues(trials, settings.cues), team_trial=item)
    check_votes(trials, votes, has_model=model is not None)
    key_is_a_sample = True
    if model is None:
        truth = code_truths(trials, votes.names.options)
        key_is_a_sample = warn_of_key_and_copies(votes, truth)
        judged = judge_items(votes, truth)
        cues = _learned_cues(study, inputs, votes, workers)
    else:
        judged, cues = _by_model(Path(model), same_people, _context(study, inputs, workers), votes)
        if cues.evidence is None and rule in EVIDENCE_RULES:
            rule = rule.replace("evidence", "calibrated")

    cues = replace(cues, evidence=judged.support)
    with_eeg = RULES["evidence"].support(cues)
    if not rule.endswith("no-eeg") and with_eeg is not None:
        judged = judged._replace(support=with_eeg)
    by_rule = None
    if rule not in EVIDENCE_RULES:
        by_rule = by_weights(judged.support, weigh(rule, _as_cast(trials), cues), item)
    uses_eeg = RULES[rule].needs_eeg or (RULES[rule].uses_eeg and _eeg_counts(cues))
    facts = DecisionFacts(rule, Path(model).name if model else "", uses_eeg, key_is_a_sample)
    return Decided(trials, item, judged, by_rule), facts


def _learned_cues(study: Study, inputs: Inputs, votes: CodedVotes, workers: Workers) -> Cues:
    """What the rule needs beside the evidence of behaviour, out of fold."""
    settings = study.settings
    rule = RULES[settings.teams.rules[0]]
    if settings.decodes and rule.uses_eeg:
        from covote.study.training import decoded_cues  # which loads scikit-learn

        labelled = replace(inputs, trials=_labelled(inputs.trials, votes))
        return decoded_cues(study, _context(study, labelled, workers))
    if settings.teams.rules[0] in EVIDENCE_RULES:
        return Cues()
    decoded = decoded_column(inputs.trials, settings.teams.rules)
    check_rules(_as_cast(inputs.trials), settings.teams, decoded is not None, has_nf=False)
    if not rule.is_calibrated:
        return Cues(decoded=decoded)
    labelled_trials = _labelled(inputs.trials, votes)
    folds = Evidence.of_items(labelled_trials)
    fitted = calibrate_out_of_fold(labelled_trials, folds, votes.names.further)
    return Cues(fitted.p_correct, commonness=fitted.commonness)


def _labelled(trials: pd.DataFrame, votes: CodedVotes) -> pd.DataFrame:
    if trials.reindex(columns=["truth"])["truth"].isna().any():
        notes.say("Where the truth is unknown, being right was learned as agreeing with the team.")
    return labelled_by_agreement(trials, votes)


def _as_cast(trials: pd.DataFrame) -> pd.DataFrame:
    """For steps that tell a vote from a miss by `correct`, and need no more of it."""
    return trials.assign(correct=np.where(trials["choice"].notna(), 1.0, np.nan))


def _context(study: Study, inputs: Inputs, workers: Workers) -> Context:
    hashes = hash_inputs(study, inputs)
    return Context(study.settings, inputs, hashes, workers, seed=0, keep_going=False)


def _by_model(
    path: Path, same_people: bool, context: Context, votes: CodedVotes
) -> tuple[Judged, Cues]:
    # These load scikit-learn.
    from covote.study.applying import cues_by_model, judged_by_model
    from covote.study.model import load_model

    model = load_model(path)
    trials = _as_cast(context.trials)
    context = replace(context, inputs=replace(context.inputs, trials=trials))
    cues = cues_by_model(model, same_people, context)
    if same_people and (new := sorted(set(votes.names.people) - set(model.calibration.people))):
        notes.say(f"The model does not know {listing(new, 6)}, who count as average voters.")
    return judged_by_model(model, trials, cues), cues


def _eeg_counts(cues: Cues) -> bool:
    if cues.p_correct is None or cues.p_correct_no_eeg is None:
        return False
    if np.allclose(cues.p_correct, cues.p_correct_no_eeg, equal_nan=True):
        notes.say("The EEG did not tell right votes from wrong ones, so it plays no part.")
        return False
    return True
