import ast
import importlib
import re
import tomllib
from pathlib import Path

import nbformat
import pytest
import yaml

from dmnlab import __version__, stored
from dmnlab.claims import read_claims
from dmnlab.runs import chapters
from dmnlab.runs.generated import stored_entries

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
# From the bottom up: a module imports from its own layer and those before it.
LAYERS = [
    {"__init__", "errors", "claims", "cohort", "cache", "parameters", "_fingerprint", "stored"},
    {"anatomy", "connectivity", "stats"},
    {"preprocessing", "sources"},
    {"recordings", "simulation"},
    {"studies"},
    {"plots", "widgets", "exercises", "_html", "_rotatable"},
    {"runs", "cli", "_build", "_released", "_examples"},
]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: the cache follows absolute imports only"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    level = {name: i for i, layer in enumerate(LAYERS) for name in layer} | {"__version__": 0}
    package = ROOT / "src" / "dmnlab"
    upward = [
        (str(path.relative_to(package)), name)
        for path in package.rglob("*.py")
        for name in imported(path)
        if name.startswith("dmnlab.")
        and name not in ("dmnlab._released", "dmnlab._released.PARAMETERS")  # tables, which import nothing
        and level[name.split(".")[1]] > level[path.relative_to(package).parts[0].removesuffix(".py")]
    ]
    assert not upward
    assert not [
        name for path in ROOT.glob("data_fetchers/*.py") for name in imported(path) if "dmnlab" in name
    ]


def test_environment_and_citation_agree_with_pyproject():
    dependencies = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert f"python={PROJECT['requires-python'].removeprefix('>=')}" in dependencies
    constraints, ourselves = dependencies[-1]["pip"]
    assert constraints == "-c constraints.txt"
    assert (
        set(re.fullmatch(r"-e \.\[(.*)\]", ourselves)[1].split(","))
        == PROJECT["optional-dependencies"].keys()
    )
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == PROJECT["version"] == __version__


def test_every_dependency_is_pinned():
    pinned = set(re.findall(r"(?m)^([\w.-]+)==", (ROOT / "constraints.txt").read_text()))
    wanted = PROJECT["dependencies"] + sum(PROJECT["optional-dependencies"].values(), [])
    assert {re.match(r"[\w-]+", line)[0].lower() for line in wanted} <= pinned


def test_every_stored_run_opens_and_can_be_renewed():
    entries = stored_entries()
    assert sorted(entry["name"] for entry in entries) == stored.names()
    for entry in entries:
        claims = read_claims(stored.folder(entry["name"]))
        assert all(claim.outcome for claim in claims)
        assert claims or not entry.get("scorecard")


@pytest.mark.parametrize("name", chapters.studies())
def test_every_study_has_one_shape(name):
    steps = {
        "parameters": ["Parameters", "Size", "SIZES", "Settings"],
        "cohorts": ["open_cohort", "simulation"],
        "subject": ["analyse_subject", "Result"],
        "group": ["combine", "Group"],
        "claims": ["judge"],
    }
    for module, names in steps.items():
        assert set(names) <= vars(importlib.import_module(f"dmnlab.studies.{name}.{module}")).keys()
    model = chapters.parameter_model(name)
    assert not {"duration_s", "spacing_mm"} & model.model_fields.keys()
    assert model(scale="smoke", n_subjects=7).size.n_subjects == 7 and model(seed=3).settings.seed == 3


@pytest.mark.parametrize("name", chapters.CHAPTERS)
def test_a_chapter_holds_no_assertion_and_folds_in_jupyterlab_as_on_the_site(name):
    for cell in nbformat.read(chapters.find(name)[1], 4).cells:
        if cell.cell_type == "code":
            assert not re.search(r"\bassert", cell.source)
            tags = set(cell.metadata.get("tags", ()))
            if tags & {"hide-input", "hide-cell", "remove-cell"} and "parameters" not in tags:
                assert cell.metadata["jupyter"]["source_hidden"]
