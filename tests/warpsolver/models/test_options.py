import numpy as np
import pytest

from warpsolver.basics import OptionError
from warpsolver.kernels import Gaussian, Lobachevsky, Matern, Polyharmonic
from warpsolver.models.options import Options


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"model": "tps"}, "spline, ffd, mrls, mls-rigid"),
        ({"kernel": "gauss"}, "auto, tps, linear, .*gaussian"),
        ({"kernel": None}, "auto, tps"),
        ({"kernel": Gaussian}, "auto, tps"),
        ({"kernel": np.ones(3)}, "auto, tps"),
        ({"kernel": "lobachevsky3"}, "even: 2, 4, 6"),
        ({"trend": "linear"}, "affine, identity, none"),
        ({"outliers": False}, "exclude, keep"),
        ({"layout": "random", "centres": 9}, "subset, grid"),
        *(
            ({"smoothing": bad}, "auto, loocv, gcv, reml, or a number")
            for bad in ("cv", -1, np.nan, np.inf, True, None)
        ),
        ({"smoothing": np.ones(3)}, "auto, loocv"),
        ({"smoothing": 10**400}, "auto, loocv"),
        *(
            ({"kernel": "gaussian", "width": bad}, "must be a positive number")
            for bad in (-5, 0, np.nan, "5", "x", [1])
        ),
        ({"kernel": "gaussian", "width": 1e-200}, "must be a positive number"),
        ({"exclusion_radius": -1}, "must be a positive number"),
        ({"centres": 2.5}, "whole number from 5"),
        ({"model": "mrls", "falloff": 0}, "from 1 to 4"),
        ({"smothing": 1}, "Did you mean smoothing"),
        ({"width": 5}, "gaussian, matern, wendland or lobachevsky"),
        ({"kernel": Gaussian(width=3), "width": 5}, "twice"),
        ({"kernel": "tps", "trend": "identity"}, "needs trend 'affine'"),
        ({"model": "rigid", "smoothing": 1}, "rigid has no smoothing.*spline, ffd, mrls"),
        ({"falloff": 3}, "spline has no falloff"),
        ({"model": "mrls", "smoothing": "gcv"}, "auto, loocv, or a number"),
        ({"model": "mrls", "smoothing": 1e20}, "at most.*mls-affine"),
        ({"layout": "grid"}, "give centres"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_option_is_told_what_is_allowed(keywords, message):
    with pytest.raises(OptionError, match=message):
        Options.from_keywords(**keywords)


@pytest.mark.parametrize(
    ("kind", "keywords", "message"),
    [
        (Lobachevsky, {"order": 5}, "even: 2, 4, 6"),
        (Lobachevsky, {"order": 0}, "even: 2, 4, 6"),
        (Lobachevsky, {"alpha": -1}, "positive"),
        (Lobachevsky, {"alpha": 1, "width": 1}, "either alpha or width"),
        (Gaussian, {"width": -1}, "positive"),
        (Matern, {"nu": 1}, r"1\.5 or 2\.5"),
        (Polyharmonic, {"power": 4}, "1, 2 or 3"),
    ],
)
def test_a_bad_kernel_is_told_what_is_allowed(kind, keywords, message):
    with pytest.raises(OptionError, match=message):
        kind(**keywords)
