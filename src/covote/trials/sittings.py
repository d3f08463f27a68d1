"""The logs of live sittings, which are journals or the votes exported from them.

Labs use one setup for team after team, so an id means someone only within its sitting.
"""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from covote import notes
from covote.errors import InputError, count, listing
from covote.trials.journal import JOURNAL, TRIAL
from covote.trials.values import label_key

_TELLTALES = ["person", "item", "choice", "rt", "onset"]  # a sitting's first votes are its own
_FIRST_VOTES = 20


def is_sitting(cells: pd.DataFrame) -> bool:
    return TRIAL in cells


def are_all_live(trials: pd.DataFrame) -> bool:
    """Then a hub has checked each choice against its options, and only an empty one is a miss."""
    return TRIAL in trials and bool(trials[TRIAL].notna().all())


def are_all_from_browser_tasks(trials: pd.DataFrame) -> bool:
    """Then each truth is among its options too. Only such tasks have blocks."""
    return are_all_live(trials) and "block" in trials and bool(trials["block"].notna().all())


def has_truths(cells: pd.DataFrame) -> bool:
    return "truth" in cells and bool((cells["truth"] != "").any())


def leave_out_unscored(names: list[str], are_all: bool) -> None:
    """Tell of sittings without a single truth, which `are_all` the logs or only some."""
    cause = f"{listing(names)} has no vote, outside practice, on a trial whose truth is known"
    if are_all:
        remedy = "Give an answer key with --truths, or use covote decide, which needs none."
        raise InputError(f"{cause}.", remedy)
    notes.warn(f"{cause}, and was left out.")


def with_truths_only(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    """The votes that can be scored, without the columns that are empty for them."""
    is_known = cells["truth"] != ""
    if is_known.all():
        return cells
    notes.say(f"{name}: {count((~is_known).sum(), 'vote')} left out, since no truth was sent.")
    known = cells[is_known]
    return known.loc[:, (known != "").any()]


def tell_of_late_votes(cells: pd.DataFrame, name: str) -> None:
    votes = cells.reindex(columns=["choice", "counted"], fill_value="")
    if n_late := int(((votes["choice"] != "") & (votes["counted"] == "0")).sum()):
        notes.say(
            f"{name}: the team decided without {count(n_late, 'vote')}, as when they come late. "
            "They count here, unless you give --where counted=1."
        )


def names_no_items(cells: pd.DataFrame) -> bool:
    """Whether the trials' numbers stand in for items. Browser tasks have blocks, and name them."""
    has_blocks = "block" in cells and (cells["block"] != "").any()
    return not has_blocks and "item" in cells and cells["item"].equals(cells[TRIAL])


def keep_apart(
    logs: Mapping[str, pd.DataFrame],
    paths: Mapping[str, Path],
    unnamed_items: bool,
    same_people: bool,
) -> dict[str, pd.DataFrame]:
    """The sittings' logs, with the sitting's name before ids that would be mixed up.

    `paths` has the sittings among the `logs`, by the same keys.
    """
    logs = {name: logs[name] for name in paths}
    _refuse_copies(logs)
    sittings = dict(zip(paths, _short_names(list(paths.values())), strict=True))
    shared = _shared(logs, "person")
    if shared and not same_people:
        logs = _prefixed(logs, "person", sittings)
        example = next(iter(logs.values()))["person"].iloc[0]
        notes.say(
            f"Several sittings use the id {listing(shared, 4)}. They count as different people, "
            f"such as {example}. If they are the same, set trials.same_people in a study file."
        )
    if unnamed_items and _shared(logs, "item"):
        if _truths_agree(logs):
            notes.say("The sittings name no items. Trials of one number and truth count as one.")
        else:
            logs = _prefixed(logs, "item", sittings)
            notes.say("The sittings name no items, so trials of one number count as different.")
    return logs


def id_in_study(person: str, recording: Path, ids: list[str]) -> str:
    """The id that `keep_apart` gave the person of a recording in a sitting's folder, if any."""
    folders = f"/{recording.resolve().parent.as_posix()}/"
    sittings = [one.removesuffix(f"/{person}") for one in ids if one.endswith(f"/{person}")]
    homes = [sitting for sitting in sittings if f"/{sitting}/" in folders]
    return f"{max(homes, key=len)}/{person}" if homes else person


def _refuse_copies(logs: Mapping[str, pd.DataFrame]) -> None:
    """A backup, or a journal beside its export, would double every member."""
    seen: dict[str, str] = {}
    for name, log in logs.items():
        first = log.filter(_TELLTALES).head(_FIRST_VOTES)
        if not {"rt", "onset"} & set(first):  # without times, two teams may well vote alike
            continue
        twin = seen.setdefault(first.to_csv(index=False), name)
        if twin != name:
            raise InputError(f"{twin} and {name} hold the same sitting.", "Leave one of them out.")


def _short_names(paths: list[Path]) -> list[str]:
    """The ends of the paths that tell them apart. A journal goes by its folder."""
    places = [path.parent if path.name == JOURNAL else path for path in map(Path.resolve, paths)]
    for depth in range(1, max(len(place.parts) for place in places)):
        names = ["/".join(place.parts[1:][-depth:]) for place in places]
        if len(set(names)) == len(names):
            return names
    return [place.as_posix() for place in places]  # they differ only in their drives


def _shared(logs: Mapping[str, pd.DataFrame], role: str) -> list[str]:
    """The ids that are in more than one log."""
    ids = [log[role].dropna().unique() for log in logs.values() if role in log]
    n_logs = Counter(key for of_log in ids for key in set(map(label_key, of_log)))
    spelling = {label_key(one): one for of_log in ids for one in of_log}
    return sorted(spelling[key] for key, n in n_logs.items() if n > 1)


def _prefixed(
    logs: Mapping[str, pd.DataFrame], role: str, sittings: Mapping[str, str]
) -> dict[str, pd.DataFrame]:
    return {
        name: log.assign(**{role: f"{sittings[name]}/" + log[role]}) for name, log in logs.items()
    }


def _truths_agree(logs: Mapping[str, pd.DataFrame]) -> bool:
    """Whether every trial has a truth, and the same as all others of its number."""
    votes = pd.concat(logs.values())
    if "truth" not in votes or (votes["truth"].isna() | (votes["truth"] == "")).any():
        return False
    trials = votes.groupby(list(votes.filter(["task", "item"])), dropna=False)
    return bool((trials["truth"].nunique() == 1).all())
