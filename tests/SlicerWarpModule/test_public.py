"""What scripts rely on. Names may be added here, but none may go."""

import inspect

import pytest
import slicer

import slicerwarp as sw
from tests.support import scripted_module

NODES = ("fixed", "moving", "fixed_points", "moving_points")
# The default of each, and another value.
CHOICES = {
    "model": ("spline", "affine"),
    "kernel": ("auto", "tps"),
    "smoothing": ("auto", 0.01),
    "outliers": ("exclude", "keep"),
    "folds": ("repair", "warn"),
    "pair_by": ("auto", "order"),
    "interpolation": ("auto", "nearest"),
    "refine": ("off", "auto"),
    "propose": (True, False),
    "linked": (False, True),
    "live": (True, False),
    "overlay": ("Registered", "JacobianMap"),
    "opacity": (0.5, 0.25),
}


@pytest.fixture
def module_logic(session, monkeypatch):
    monkeypatch.setattr(slicer, "app", scripted_module.install(session.application), raising=False)
    from SlicerWarpModule import SlicerWarpModuleLogic

    return SlicerWarpModuleLogic()


@pytest.mark.parametrize("entry", ["logic", "module_logic"])
def test_run_takes_four_nodes_and_every_choice(entry, request, case, logic, output):
    run = request.getfixturevalue(entry).run
    assert tuple(inspect.signature(run).parameters)[:4] == NODES
    others = {name: other for name, (_, other) in CHOICES.items()}
    result = run(**dict(zip(NODES, case.nodes, strict=True)), **others)
    assert isinstance(result, sw.Result)
    assert result.warp.model == "affine"
    assert all(map(output, ("Transform", "Registered", "ErrorMap", "JacobianMap", "Table")))
    assert {name: getattr(logic.settings.choices, name) for name in CHOICES} == others
    assert run(*case.nodes).warp.model == "affine"  # a choice that is left out keeps the scene's value


def test_settings_give_the_choices_nodes_and_report(session, case, logic, output):
    from SlicerWarpLib.logic import Logic

    assert tuple(inspect.signature(Logic).parameters)[:2] == ("scene", "application")
    settings = logic.settings
    assert all(getattr(settings.choices, name) == default for name, (default, _) in CHOICES.items())
    assert (settings.scene, settings.parameter_node, settings.report) == (session.scene, None, None)
    result = logic.run(*case.nodes)
    assert settings.node("Transform") is settings.parameter_node.GetNodeReference("Transform") is output("Transform")
    assert settings.node("FixedVolume") is case.fixed
    assert settings.report.verdict == result.verdict
