"""The book is the test suite: break a model, and its chapter must fail."""

import dataclasses
import json

import pytest
from check_jsonschema import main as check_jsonschema

from .support import MODELS, NOTEBOOKS, PAPERS, ROOT, cells


def run_until_a_check_fails(paper, name, damage):
    """The source of the first cell whose check fails once a model is damaged."""
    names, damaged = {}, False
    for kind, tags, source in cells(ROOT / "book" / f"{paper}.ipynb"):
        if kind != "code" or {"figure", "explorer"} & set(tags):
            continue
        try:
            exec(source, names)
        except AssertionError:
            assert damaged
            return source
        if "model" in tags and name in names and not damaged:
            names[name], damaged = damage(names[name]), True
    return ""


def drop_a_flow(model):
    return dataclasses.replace(model, flows=[*model.flows[:3], *model.flows[4:]])


def change_a_rate(model):
    flows = [
        dataclasses.replace(f, rate=f"1.01*{f.rate}") if f.infection else f for f in model.flows
    ]
    return dataclasses.replace(model, flows=flows)


@pytest.mark.parametrize("damage", [drop_a_flow, change_a_rate])
@pytest.mark.parametrize("model", MODELS)
def test_a_broken_model_fails_its_chapter(model, damage):
    assert run_until_a_check_fails(*model.split("-"), damage)


@pytest.mark.parametrize(
    "paper, name, change, claim",
    [("egbetade", "printed", {"beta": 0.0857}, "E4"), ("adams", "constant", {"r": 2.2}, "A7")],
)
def test_a_mistyped_value_fails_a_verdict(paper, name, change, claim):
    assert f'"{claim}"' in run_until_a_check_fails(paper, name, lambda m: m.replace(**change))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_shape_of_a_notebook(path):
    for cell in json.loads(path.read_bytes())["cells"]:
        tags, source = cell["metadata"].get("tags", []), "".join(cell["source"])
        assert not cell.get("outputs"), "commit notebooks without outputs"
        if "model" in tags or "paper.judge(" in source:
            assert not {"hide-input", "remove-input"} & set(tags)
        if "figure" in tags:
            options = cell["metadata"]["mystnb"]
            assert options["figure"]["caption"] and options["image"]["alt"]
    sources = [source for _, _, source in cells(path)]
    solutions = [sources[i + 1] for i, text in enumerate(sources) if "{solution-start}" in text]
    assert all("assert " in code for code in solutions)
    assert len(solutions) >= 4 or path.stem not in ["primer", *PAPERS]


def test_the_workflow_fits_its_schema():
    workflow = str(ROOT / ".github" / "workflows" / "pages.yml")
    with pytest.raises(SystemExit) as done:
        check_jsonschema(["--builtin-schema", "vendor.github-workflows", workflow])
    assert done.value.code == 0
