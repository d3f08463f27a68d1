"""One trial of the team, with the votes that have come in on it."""

from dataclasses import dataclass, field

from covote.live.journal import Decision, Trial, Vote

ANY_TASK = ""


@dataclass(frozen=True)
class TrialTerms:
    """What the task fixes for all its trials."""

    options: dict[str, list[str]]  # by the task's name, or under ANY_TASK
    seconds_open: float  # from a trial's opening to its deadline

    def options_of(self, task: str) -> list[str]:
        """Empty for a task that is not known."""
        if task in self.options:
            return self.options[task]
        return self.options.get(ANY_TASK, [])


@dataclass
class TeamTrial:
    trial: Trial
    options: list[str]
    expected: set[str]  # the members whose votes the team waits for
    deadline: float  # on the monotonic clock
    votes: dict[str, Vote] = field(default_factory=dict)  # by member; misses too
    decision: Decision | None = None

    @property
    def n_options(self) -> int:
        return max(len(self.options), 2)

    @property
    def weighed(self) -> list[Vote]:
        return [vote for vote in self.votes.values() if vote.weight is not None]

    @property
    def unweighed(self) -> list[Vote]:
        """The votes that still wait for a weight. A miss never gets one."""
        answered = (vote for vote in self.votes.values() if vote.choice is not None)
        return [vote for vote in answered if vote.weight is None]

    @property
    def not_heard_from(self) -> set[str]:
        return self.expected - self.votes.keys()

    def choices_and_weights(self) -> tuple[list[str | None], list[float]]:
        """One of each per member. Those without a weighed vote come last, with None and 0."""
        weighed = self.weighed
        n_without = len(self.expected | self.votes.keys()) - len(weighed)
        choices = [vote.choice for vote in weighed] + [None] * n_without
        weights = [vote.weight or 0.0 for vote in weighed] + [0.0] * n_without
        return choices, weights
