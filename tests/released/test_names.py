"""Every released name still takes the calls that it took.

41b85d4.json lists them: `a=` is optional, `:a` is keyword-only, and `Class:name` is a member.
"""

import ast
import importlib
import inspect
import json
import re
from pathlib import Path

import nbformat
import pytest

from dmnlab.runs.chapters import book_root, parameter_model

RELEASED = json.loads(Path(__file__).with_name("41b85d4.json").read_text())


def resolve(name):
    path, _, member = name.partition(":")
    module, _, last = path.rpartition(".")
    scope = {}
    exec(f"from {module} import {last} as found", scope)
    return getattr(scope["found"], member) if member else scope["found"]


def check_calls(function, released):
    """Raise TypeError unless every way to call the released signature still reaches the same parameters."""
    now, words = inspect.signature(function), released.split()
    named = [word for word in words if not word.startswith("*")]
    positional = [word.strip("=") for word in named if not word.startswith(":")]
    if list(now.parameters)[: len(positional)] != positional:
        raise TypeError(f"{now} does not begin with {positional}")
    now.bind(*positional, **{word.strip(":="): 0 for word in named if word.startswith(":")})
    now.bind(**{word.strip(":"): 0 for word in named if not word.endswith("=")})
    if any(word.startswith("**") for word in words):
        now.bind_partial(any_name=0)


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_name_takes_its_calls(name):
    found = resolve(name)
    if (released := RELEASED["names"][name]) is not None:
        check_calls(found, released)


@pytest.mark.parametrize(
    "changed",
    [lambda b, a=1, *, c=2: 0, lambda a, b, *, c=2: 0, lambda a, b=1: 0, lambda a, b=1, *, c=2, d: 0],
)
def test_a_changed_signature_is_caught(changed):
    check_calls(lambda a, b=1, new=0, *, c=2: 0, "a b= :c=")
    with pytest.raises(TypeError):
        check_calls(changed, "a b= :c=")


@pytest.mark.parametrize("chapter", RELEASED["parameters"])
def test_released_parameters_are_taken_and_can_be_read(chapter):
    given = RELEASED["parameters"][chapter]
    parameters = parameter_model(chapter).check(given)
    for name, value in given.items():
        read = getattr(parameters, name)
        assert (list(read) if isinstance(read, tuple) else read) == value


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ImportError):
        resolve("dmnlab.studies.sjogard.rest.no_such_name")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("dmnlab.studies.no_such_module")


def public_names():
    """What book/api.md lists and the chapters import. Of a module, the members that a chapter uses."""
    names = set(re.findall(r"auto(?:function|class):: (\S+)", (book_root() / "book/api.md").read_text()))
    for path in book_root().glob("chapters/*.ipynb"):
        code = "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code")
        nodes = list(ast.walk(ast.parse(code)))
        imported = {
            alias.asname or alias.name: f"{node.module}.{alias.name}"
            for node in nodes
            if isinstance(node, ast.ImportFrom) and node.module.startswith(("dmnlab", "data_fetchers"))
            for alias in node.names
        }
        modules = {word: name for word, name in imported.items() if inspect.ismodule(resolve(name))}
        names |= set(imported.values()) - set(modules.values())
        for node in nodes:
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in modules:
                names.add(f"{modules[node.value.id]}.{node.attr}")
    return names


def test_new_public_names_are_listed_on_purpose():
    listed = Path(__file__).with_name("new_names.txt").read_text().split()
    assert sorted(public_names() - RELEASED["names"].keys()) == listed


def test_every_public_function_and_class_has_an_example():
    """But for members of a class, and the adapters that only released notebooks call."""
    public = {name: resolve(name) for name in public_names() | RELEASED["names"].keys() if ":" not in name}
    taught = {
        name: found
        for name, found in public.items()
        if callable(found) and "_released" not in found.__module__
    }
    assert len(taught) > 300
    assert [name for name, found in taught.items() if ">>> " not in found.__doc__] == []
