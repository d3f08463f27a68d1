"""A browser task as a seeded plan: every trial of a sitting, drawn before it begins."""

from collections import defaultdict
from pathlib import Path

from covote.live.deciding.team_trial import ANY_TASK, TrialTerms
from covote.live.items.images import ServedImage
from covote.live.items.reading import read_items
from covote.live.settings.task import TaskSettings
from covote.live.tasks import item_trials, papers
from covote.live.tasks.planned import PlannedTrial

# In seconds:
_ADVICE_SECONDS = 2.0  # on the screen, as in play.js
_SLACK = 3.0  # beyond what the task allows, for slow pages and networks
_LIMIT = 10.0  # for a response to an item of a table
_SHORTEST_RATING_LIMIT = 5.0  # there, however quick a response must be


class TaskPlan:
    """The same settings and seed give the same trials.

    `lead` is the most seconds before the stimulus, and `limit` those for a response. If `advised`,
    an agent's advice and a second decision follow the rating. `options` are those of all trials.
    """

    def __init__(self, settings: TaskSettings, seed: int, n_agents: int) -> None:
        self.name = settings.name
        self.feedback = settings.feedback
        self.instructions = settings.instructions
        self.images: dict[str, ServedImage] = {}  # by the name that pages ask for
        self.image_files: dict[str, str] = {}  # by that name too; only for the operator's eyes
        if settings.items is None:
            self._plan_paper(settings, seed, n_agents)
        else:
            self._plan_items(Path(settings.items), settings, seed, n_agents)
        self.n_blocks = self.trials[-1].block
        every_option = (option for planned in self.trials for option in planned.options)
        self.options = list(dict.fromkeys(every_option))
        self.options_vary = any(planned.options != self.options for planned in self.trials)
        self._images_by_block: dict[int, set[str]] = defaultdict(set)
        for planned in self.trials:
            if image := planned.screens[-1].get("image"):
                self._images_by_block[planned.block].add(image)

    def _plan_paper(self, settings: TaskSettings, seed: int, n_agents: int) -> None:
        design = papers.design_of(settings)
        self.trials = papers.draw_trials(design, seed, max(n_agents, 1))
        self.advised = design.advised
        self.rating: bool | list[str] = design.advised  # or the labels of its steps
        self.lead = design.lead
        self.limit = design.limit
        self.rating_limit = design.limit

    def _plan_items(self, table: Path, settings: TaskSettings, seed: int, n_agents: int) -> None:
        item_set = read_items(table, needs_truths=n_agents > 0)
        self.trials = item_trials.draw_trials(item_set, settings, seed, n_agents)
        self.advised = False
        self.rating = settings.rating
        self.lead = max(settings.fixation)
        self.limit = settings.limit or _LIMIT
        self.rating_limit = max(self.limit, _SHORTEST_RATING_LIMIT)
        for file, image in item_set.images.items():
            self.images[image.name] = image
            self.image_files[image.name] = file

    def images_of(self, block: int) -> list[str]:
        """Their names, in an order that says nothing of the table's or the trials'."""
        return sorted(self._images_by_block.get(block, ()))

    @property
    def _answer_seconds(self) -> float:
        """From the stimulus to the latest moment of a vote."""
        return self.limit + self.rating_limit if self.rating else self.limit

    def terms(self, deadline: float | None) -> TrialTerms:
        """`deadline` is the setup's, in seconds from the stimulus."""
        if deadline is None:
            deadline = self._answer_seconds + _SLACK
        return TrialTerms({ANY_TASK: self.options}, seconds_open=self.lead + deadline)

    def longest_duration(self, planned: PlannedTrial) -> float:
        """The seconds after which a page that is still in this trial is no longer waited for."""
        seconds = self.lead + self._answer_seconds
        if self.advised:
            seconds += planned.pause + _ADVICE_SECONDS + self.limit
        return seconds + _SLACK


def check_task(settings: TaskSettings | None, n_agents: int = 0) -> None:
    """Raise `InputError` for a task that cannot be run, before a sitting's folder is made."""
    if settings and settings.items:
        TaskPlan(settings, seed=0, n_agents=n_agents)
