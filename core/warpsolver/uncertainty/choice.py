"""Which model of the error a fit gets."""

import numpy as np
import scipy

from warpsolver.basics import LandmarkError, UndefinedError
from warpsolver.basics.arrays import Array, lengths
from warpsolver.models.estimator import root_mean_square
from warpsolver.models.fiducials import FiducialFit
from warpsolver.models.model import Model
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs
from warpsolver.models.problem import FEW_LANDMARKS
from warpsolver.uncertainty.base import TOO_FEW, ErrorModel
from warpsolver.uncertainty.radius import KrigingErrorModel
from warpsolver.uncertainty.target_error import TargetErrorModel

_LEAST_FREEDOM = 3  # what three fiducials leave to a rigid fit in 3D
_BY_CHANCE = 0.01
_CLEARLY_BETTER = 0.8  # of the leave-one-out error


def choose_error_model(pairs: LandmarkPairs, suspects: Array, options: Options, cautious: bool = True) -> ErrorModel:
    """From the pairs that are not `suspects`. Unless it is `cautious`, always that of the spline with a free trend."""
    try:
        if cautious and options.is_motion:
            model = Model.fitted(pairs, suspects, options)
            fit = FiducialFit(options.model, pairs.fixed[model.rows], pairs.moving[model.rows], pairs.noise[model.rows])
            if fit.freedom >= _LEAST_FREEDOM and not _is_deformed(model, fit, suspects):
                return TargetErrorModel(model, fit)
        return KrigingErrorModel(Model.fitted(pairs, suspects, Options(), cautious=cautious and options.is_default))
    except LandmarkError as error:
        raise UndefinedError(TOO_FEW) from error


def _is_deformed(model: Model, fit: FiducialFit, suspects: Array) -> bool:
    """Whether the landmarks show a stretch or a bend, which the noise of clicks does not explain."""
    rows, noise = model.rows, model.pairs.noise[model.rows]
    fixed, moving = (points[rows] - points[rows].mean(axis=0) for points in (model.pairs.fixed, model.pairs.moving))
    basis, values = np.column_stack([np.ones(len(rows)), fixed / fit.size]) / noise[:, None], moving / noise[:, None]
    affine, _, rank, _ = np.linalg.lstsq(basis, values, rcond=1e-6)
    freedom = (len(rows) - int(rank)) * model.pairs.dimension
    if freedom <= 0 or fit.click_variance < (1e-6 * fit.size) ** 2:
        return False
    left = np.sum(lengths(values - basis @ affine) ** 2) / fit.misfit
    if scipy.special.betainc(freedom / 2, (fit.freedom - freedom) / 2, min(left, 1)) < _BY_CHANCE:
        return True
    if len(rows) <= FEW_LANDMARKS:
        return False
    try:
        spline = Model.fitted(model.pairs, suspects, Options())
    except LandmarkError:
        return False
    bent, own = (root_mean_square(each.held_out[rows], noise) for each in (spline, model))
    return bool(bent < _CLEARLY_BETTER * own)
