"""A new decoder takes a class, a row in the catalogue and a place in the manual. None may lack."""

import ast
import inspect
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import covote.decoders
from covote.decoders.base import Decoder
from covote.decoders.catalogue import BASELINES, HOMES, decoder_class

MANUAL = Path(__file__).parents[2] / "docs" / "decoders.md"


def test_every_decoder_with_a_name_is_in_the_catalogue():
    named = set()
    for module in pkgutil.iter_modules(covote.decoders.__path__, "covote.decoders."):
        for _, cls in inspect.getmembers(import_module(module.name), inspect.isclass):
            if issubclass(cls, Decoder) and getattr(cls, "name", "own") != "own":
                named.add(cls)
    unlisted = named - {decoder_class(name) for name in HOMES}
    assert not unlisted, "Add a row to HOMES in decoders/catalogue.py."


@pytest.mark.parametrize("name", HOMES)
def test_the_row_agrees_with_the_class(name):
    cls = decoder_class(name)
    assert cls.name == name
    assert getattr(covote.decoders, cls.__name__) is cls
    assert cls.reads_eeg == (name not in BASELINES)


@pytest.mark.parametrize("name", HOMES)
def test_the_manual_lists_the_decoder(name):
    row = f"`{decoder_class(name).__name__}`"
    lines = MANUAL.read_text(encoding="utf-8").splitlines()
    assert any(f"`{name}`" in line and row in line for line in lines), "Add it to the first table."


def test_the_stub_promises_no_name_that_is_not_there():
    stub = Path(covote.decoders.__file__).with_suffix(".pyi").read_text(encoding="utf-8")
    for node in ast.parse(stub).body:
        if isinstance(node, ast.ImportFrom) and node.level == 1:
            public = getattr(covote.decoders, node.names[0].name)
            assert public.__module__ == f"covote.decoders.{node.module}"


def test_making_any_decoder_imports_no_torch():
    program = """
import sys
from covote.decoders import catalogue, wrappers
for name in catalogue.HOMES:
    catalogue.make_decoder(name).get_params()
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
