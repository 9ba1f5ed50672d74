"""Programs written against a release keep working. `stored/surface.json` is only ever added to."""

import json
from pathlib import Path

import pytest

from tests.support.surface import surface

RELEASED = json.loads((Path(__file__).parent / "stored" / "surface.json").read_text())


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.mark.parametrize("owner", RELEASED["names"])
def test_no_name_disappears(owner, today):
    assert set(RELEASED["names"][owner]) <= set(today["names"][owner])


@pytest.mark.parametrize("name", RELEASED["parameters"])
def test_every_released_call_still_binds(name, today):
    released, present = RELEASED["parameters"][name], today["parameters"][name]
    assert [each for each in released if each not in present] == []
    positional = [each for each in released if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert present[: len(positional)] == positional
    required = [each for each in present if each[2] is None and not each[1].startswith("VAR")]
    assert [each for each in required if each not in released] == []


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_no_flag_or_choice_disappears(command, today):
    for flag, choices in RELEASED["flags"][command].items():
        assert set(choices) <= set(today["flags"][command][flag]), flag
