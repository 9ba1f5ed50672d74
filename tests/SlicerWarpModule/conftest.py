import logging

import pytest

pytest.importorskip("slicer")

from tests.support.slicer_cases import INPUTS, volume_case
from tests.support.slicer_session import Session


@pytest.fixture(autouse=True)
def no_tracebacks(caplog):
    """The presenter turns every exception into a status, and logs those that are bugs."""
    yield
    failures = [
        each for each in caplog.get_records("call") if each.name == "SlicerWarp" and each.levelno >= logging.ERROR
    ]
    assert not failures, logging.Formatter().format(failures[0])


@pytest.fixture(autouse=True)
def no_other_readings(request, monkeypatch):
    """Trying the lists as RAS, exchanged and so on takes two thirds of a tiny registration. Real cases still do it."""
    if request.path.stem not in ("test_agreement", "test_visit", "test_stored_scenes"):
        monkeypatch.setattr("slicerwarp.registration.matching.on_misreading", lambda *_: [])


@pytest.fixture
def session():
    session = Session()
    yield session
    session.close()


@pytest.fixture
def case(session):
    return volume_case(session)


@pytest.fixture
def logic(session):
    from SlicerWarpLib.logic import Logic

    return Logic(scene=session.scene, application=session.application)


@pytest.fixture
def presenter(session):
    from SlicerWarpLib.ui.presenter import Presenter

    presenter = Presenter(session.scene, session.application)
    yield presenter
    presenter.close()


@pytest.fixture
def choose(presenter):
    from SlicerWarpLib.mrml.settings import Role

    def choose(case):
        for role, node in zip(INPUTS, case.nodes, strict=True):
            presenter.choose(Role(role), node)
        return presenter.wait()

    return choose


@pytest.fixture
def register(presenter, choose):
    def register(case, **choices):
        choose(case)
        presenter.change(**choices)
        presenter.apply()
        state = presenter.wait()
        assert state.is_current, state.status
        return state

    return register


@pytest.fixture
def output(session):
    """The node of a role, as a script would find it."""
    return lambda role: session.scene.GetSingletonNode(
        "SlicerWarpModule", "vtkMRMLScriptedModuleNode"
    ).GetNodeReference(role)
