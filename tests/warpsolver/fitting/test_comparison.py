import numpy as np
import pytest

from tests.support.fits import box_border, clicked_pairs, fitted
from warpsolver.basics.choices import MODELS
from warpsolver.fitting.comparison import compare


def test_the_table_ranks_every_model_on_the_landmarks_that_were_kept():
    fixed, moving = clicked_pairs(30, 2)
    moving[0] += 50
    solution = fitted(fixed, moving)
    table = compare(solution)
    rows = {row.description: row for row in table}
    assert len(rows) == len(table)
    assert {name.split(",")[0] for name in rows} == set(MODELS)
    assert [row.mean_error for row in table] == sorted(row.mean_error for row in table)
    assert [row.mean_error for row in table if row.chosen] == pytest.approx([solution.held_out_errors[1:].mean()])
    for name, options in {"affine": {"model": "affine"}, "spline, kernel tps, smoothing 0": {"smoothing": 0}}.items():
        errors = fitted(fixed[1:], moving[1:], **options).held_out_errors
        assert (rows[name].mean_error, rows[name].rms_error) == pytest.approx(
            (errors.mean(), np.sqrt(np.mean(errors**2)))
        )


@pytest.mark.parametrize(
    "options", [{"smoothing": 0}, {"centres": 10}, {"exclusion_radius": 10}, {"model": "mrls", "falloff": 1}], ids=str
)
def test_no_two_rows_read_alike(options):
    table = compare(fitted(*clicked_pairs(20, 2), **options))
    assert len({row.description for row in table}) == len(table)
    assert sum(row.chosen for row in table) == 1


def test_models_that_cannot_hold_anchors_are_left_out():
    table = compare(fitted(*clicked_pairs(12, 2), anchors=box_border(2)))
    assert "mls-rigid" in [row.description for row in table]
    assert "rigid" not in [row.description for row in table]
