"""The manual's commands and examples run as written, in a folder that holds a simulated study."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer.main

from covote import notes
from covote.cli import app
from covote.study.settings import StudySettings

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
# Installing is what `make test` itself does, the wheel's test runs the demo, and servers never end.
ELSEWHERE = re.compile(
    r"(make|pip|python -m|python benchmarks|source|\.venv|covote (demo|live|replay))"
)


def blocks(page, *languages):
    found = re.findall(
        r"^```(\w*)\n(.*?)^```", PAGES[page].read_text(encoding="utf-8"), re.S | re.M
    )
    return [(language, text) for language, text in found if language in languages]


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh", "python")])
def test_examples_run(page, command, simulated, tmp_path):
    shutil.copytree(
        simulated(people=3, trials=40, channels=16).parent, tmp_path, dirs_exist_ok=True
    )
    names = {}
    for language, text in blocks(page, "sh", "python"):
        if language == "python":
            with notes.collect():
                exec(compile(text, page, "exec"), names)
            continue
        for line in text.splitlines():
            program, *arguments = shlex.split(line, comments=True)
            if ELSEWHERE.match(line):
                continue
            if program == "python":
                subprocess.run([sys.executable, *arguments], check=True)
            else:
                if arguments[0] == "cache":
                    arguments += ["--cache", "cache"]  # not that of the other tests
                code, _, err = command(*arguments)
                assert (program, code) == ("covote", 0), f"{line}\n{err}"


@pytest.mark.parametrize("page", PAGES)
def test_study_files_are_valid_and_links_lead_somewhere(page):
    assert not blocks(page, ""), "name each block's language, so that it is tested"
    for _, text in blocks(page, "toml"):
        values = tomllib.loads(text)
        if values.keys() <= StudySettings.model_fields.keys():
            values["trials"] = {"files": "log.csv"} | values.get("trials", {})
            StudySettings.parse({"eeg": {}} | values, page)
        else:
            from covote.live.settings.setup import Setup

            Setup.parse(values, page)
    text = PAGES[page].read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_option_and_study_key_is_in_the_manual():
    manual = "".join(path.read_text(encoding="utf-8") for path in PAGES.values())
    commands = typer.main.get_command(app).commands.values()
    options = {
        name for command in commands for p in command.params for name in p.opts if name[0] == "-"
    }
    schema = StudySettings.model_json_schema()
    keys = {
        key for part in (schema, *schema["$defs"].values()) for key in part.get("properties", {})
    }
    assert {option for option in options if option not in manual} == set()
    assert {key for key in keys if not re.search(rf"`\[?{key}\b", manual)} == set()
