"""Every public function and class explains itself, with an example that runs."""

import doctest
import inspect
import re
import subprocess
import sys
import warnings

import pytest

import covote
import covote.correlates
import covote.decoders.base

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (covote, covote.correlates, covote.decoders)
    for name in module.__all__
}
every_public_name = pytest.mark.parametrize("name", PUBLIC)


def section(docstring, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", docstring, re.S | re.M)
    return found[1] if found else ""


@every_public_name
def test_each_parameter_is_documented_in_order(name):
    thing = PUBLIC[name]
    headings = re.findall(r"^([*\w][^:\n]*)", section(inspect.getdoc(thing), "Parameters"), re.M)
    documented = re.findall(r"\w+", " ".join(headings))
    if isinstance(thing, type) and issubclass(thing, Exception):
        assert documented == ["lines"]
    else:
        parameters = list(inspect.signature(thing).parameters)
        assert documented == parameters, f"The section Parameters of {name} must list these."
    if inspect.isfunction(thing):
        assert section(inspect.getdoc(thing), "Returns")


@every_public_name
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    with warnings.catch_warnings():  # an example may set filters
        outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted > 0, f"The docstring of {name} needs a section Examples."
    assert outcome.failed == 0


def test_the_recipe_for_a_decoder_runs():
    outcome = doctest.testmod(covote.decoders.base)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_errors_can_be_caught_by_the_name_that_tracebacks_show():
    program = "import covote; covote.errors.InputError"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="runn"):
        _ = covote.runn
