"""The API reference, which is made from the docstrings, describes each parameter on its own."""

import inspect
import runpy
from pathlib import Path

import framefuse as ff

descriptions = runpy.run_path(str(Path(__file__).parents[1] / "docs/docstrings.py"))["descriptions"]


def public(owner):
    names = getattr(owner, "__all__", None) or vars(owner)
    for member in (getattr(owner, name) for name in names if not name.startswith("_")):
        if inspect.isfunction(member) or inspect.isclass(member):
            yield member
        if inspect.ismodule(member) or inspect.isclass(member):
            yield from public(member)


def test_no_parameter_has_the_description_of_a_group():
    for member in public(ff):
        found = descriptions(member)
        assert [name for name in found if "," in name] == [], member
        assert len(set(found.values())) == len(found), member


def test_a_list_of_parameters_is_complete():
    for member in filter(inspect.isfunction, public(ff)):
        if "Parameters\n---" in (inspect.getdoc(member) or ""):
            parameters = inspect.signature(member).parameters.values()
            names = {each.name for each in parameters if each.kind is not each.VAR_KEYWORD} - {"self"}
            assert names <= set(descriptions(member)), member


def test_a_shared_parameter_is_described_as_in_the_stage_that_it_refers_to():
    # By way of estimate_motion.
    assert "without light" in descriptions(ff.motion_confidence)["dark"]
    assert "evenly lit" in descriptions(ff.motion_confidence)["flat"]
