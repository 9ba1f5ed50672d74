import copy
import dataclasses
import json

import numpy as np
import pytest

from tests.support.fits import box_border, clicked_pairs, fitted, points_in_box
from warpsolver.basics import InputError, SlicerWarpError
from warpsolver.basics.choices import MODELS
from warpsolver.kernels import Lobachevsky, Matern
from warpsolver.mappings import Composition
from warpsolver.storage.warp_format import from_data, to_data


def as_stored(solution):
    return json.loads(json.dumps(to_data(solution), allow_nan=False))


def with_blunder(d, **options):
    fixed, moving = clicked_pairs(20, d)
    moving[3] += 50
    return fitted(fixed, moving, **options)


def coplanar(**options):
    return fitted(*(np.pad(side, [(0, 0), (1, 0)]) for side in clicked_pairs(12, 2)), **options)


def repaired():
    solution = with_blunder(2, smoothing=0)
    steps = (solution.mapping, with_blunder(2, model="rigid").mapping)
    return dataclasses.replace(solution, mapping=Composition(steps), repaired=True)


def assert_reloads(solution):
    again, points = from_data(as_stored(solution), "warp.json"), points_in_box(10, solution.pairs.dimension)
    assert as_stored(again) == as_stored(solution)
    assert again.options == solution.options
    np.testing.assert_allclose(again.mapping(points), solution.mapping(points), atol=1e-10, rtol=0)
    np.testing.assert_allclose(again.mapping.jacobian(points), solution.mapping.jacobian(points), atol=1e-10)
    np.testing.assert_allclose(again.error_radius(points, 0.9), solution.error_radius(points, 0.9))
    np.testing.assert_allclose(again.model.held_out, solution.model.held_out, atol=1e-10)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(
    "options",
    [
        *({"model": model} for model in MODELS if model != "ffd"),
        {"model": "ffd", "centres": np.int64(100)},
        {"smoothing": 0},
        {"smoothing": np.float32(0.5), "exclusion_radius": 10},
        {"kernel": Lobachevsky(order=6, alpha=0.02), "trend": "none"},
        {"kernel": Matern(nu=2.5), "trend": "identity"},
        {"kernel": "gaussian", "width": 30, "centres": 30, "layout": "grid"},
        {"sigma": np.linspace(0, 2, 20), "trusted": [1], "labels": [f'"é\n{i}' for i in range(20)]},
    ],
    ids=lambda options: str(options)[:50],
)
def test_every_model_reloads_to_the_same_values(options, d):
    assert_reloads(with_blunder(d, **options))


@pytest.mark.parametrize(
    "make", [coplanar, lambda: coplanar(model="mrls"), repaired, lambda: with_blunder(3, anchors=box_border(3))]
)
def test_every_kind_of_mapping_reloads(make):
    assert_reloads(make())


def test_errors_that_cannot_be_estimated_are_stored_as_null():
    data = as_stored(fitted(*clicked_pairs(4, 3)))
    assert data["landmarks"]["leave_one_out_errors"] == [None] * 4
    assert np.isnan(from_data(data, "warp.json").held_out_errors).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a SlicerWarp warp"),
        ({"version": 3}, "newer SlicerWarp.*upgrade"),
        ({"coordinates": "RAS"}, "damaged .*not LPS"),
        ({"mapping": {}}, "damaged .*lacks 'type'"),
    ],
)
def test_foreign_newer_and_damaged_files_are_refused_by_name(change, message):
    with pytest.raises(InputError, match=f"^my.json .*{message}"):
        from_data(as_stored(with_blunder(2)) | change, "my.json")


@pytest.mark.parametrize(
    "path",
    [
        ("mapping", "terms", 0, "coefficients", 4, 1),
        ("mapping", "offset", 0),
        ("landmarks", "moving", 0, 0),
        ("components", 0, "weights", 0),
    ],
    ids=str,
)
def test_a_changed_number_is_noticed(path):
    data = as_stored(with_blunder(2))
    holder(data, path)[path[-1]] += 0.1
    with pytest.raises(InputError, match="damaged"):
        from_data(data, "warp.json")


def holder(data, path):
    for key in path[:-1]:
        data = data[key]
    return data


def paths(data, path=()):
    keys = data if isinstance(data, dict) else range(min(len(data), 1)) if isinstance(data, list) else ()
    for key in keys:
        yield (*path, key)
        yield from paths(data[key], (*path, key))


@pytest.mark.parametrize("make", [repaired, lambda: coplanar(model="mrls"), lambda: with_blunder(2, model="mls-rigid")])
def test_any_damage_is_refused_or_harmless(make):
    solution = make()
    original, points = as_stored(solution), points_in_box(3, solution.pairs.dimension)
    for path in paths(original):
        for junk in (..., None, "x", -1, 1e308, float("nan"), [], {}):
            data = copy.deepcopy(original)
            if junk is ...:
                del holder(data, path)[path[-1]]
            else:
                holder(data, path)[path[-1]] = junk
            try:
                again = from_data(data, "warp.json")
            except SlicerWarpError:
                continue
            np.testing.assert_allclose(again.mapping(points), solution.mapping(points), err_msg=f"{path} {junk}")
            as_stored(again)
