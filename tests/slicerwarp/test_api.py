import dataclasses
import inspect
import subprocess
import sys
import typing

import pytest

import slicerwarp as sw
from slicerwarp.registration.request import Request
from warpsolver.models.options import FitOptions, Options


def test_every_public_name_resolves_and_no_other():
    assert all(getattr(sw, name) is not None for name in sw.__all__)
    assert set(sw.__all__) <= set(dir(sw))
    assert not hasattr(sw, "Solution")


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import slicerwarp.cli", "numpy SimpleITK scipy matplotlib pydicom tqdm distributed"),
        ("from slicerwarp import *", "matplotlib contourpy jinja2 click tqdm itk nibabel cvxpy distributed"),
    ],
)
def test_heavy_libraries_load_only_where_used(code, unwanted):
    listing = subprocess.run([sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], capture_output=True)
    loaded = set(listing.stdout.decode().split())
    assert "warpsolver.basics.errors" in loaded
    assert not loaded & set(unwanted.split())


def test_no_public_parameter_is_untyped():
    functions = [each for name in sw.__all__ if inspect.isfunction(each := getattr(sw, name))]
    for cls in (sw.Warp, sw.Result):
        functions += [each for name, each in inspect.getmembers(cls, inspect.isfunction) if not name.startswith("_")]
    assert [each.__name__ for each in functions if typing.Any in each.__annotations__.values()] == []


def test_the_options_that_an_editor_offers_are_those_of_a_fit():
    assert FitOptions.__annotations__ == Options.__annotations__


def test_a_request_has_the_defaults_of_register():
    parameters = inspect.signature(sw.register).parameters
    defaults = {name: each.default for name, each in parameters.items() if each.default is not each.empty}
    del defaults["progress"]
    bare, full = (Request.from_keywords(fixed_points="a", moving_points="b", **given) for given in ({}, defaults))
    assert dataclasses.asdict(bare) == dataclasses.asdict(full)
