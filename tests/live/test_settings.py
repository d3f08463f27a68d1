from dataclasses import replace

import pytest

from covote.errors import InputError
from covote.teams.rules import RULES


@pytest.mark.parametrize("rule", RULES)
def test_every_rule_of_the_table_is_allowed_live(plain_setup, rule):
    assert plain_setup("a", decision={"rule": rule}).decision.rule == rule


def test_a_rule_that_needs_another_column_is_refused_at_setup(plain_setup, monkeypatch):
    monkeypatch.setitem(RULES, "pupil", replace(RULES["rt"], needs=("rt", "pupil_size")))
    with pytest.raises(InputError, match="rule pupil needs pupil_size, and a live vote brings"):
        plain_setup("a", decision={"rule": "pupil"})
