"""From landmark pairs to a warp: look for blunders, fit the rest, and say what was found."""

import contextlib

import numpy as np

from warpsolver import remarks
from warpsolver.arrays import lengths
from warpsolver.fields.blas import single_threaded_blas
from warpsolver.fitting.model import Model
from warpsolver.landmarks import LandmarkPairs
from warpsolver.options import Options
from warpsolver.outliers.search import judge_pairs
from warpsolver.progress import Progress, no_progress, share_of
from warpsolver.solution import Solution

_FEW_PAIRS = 200


def fit(pairs: LandmarkPairs, options: Options, progress: Progress = no_progress) -> Solution:
    # Small fits gain nothing from BLAS's threads, and wait for them while another program, such as Slicer, draws.
    with single_threaded_blas() if len(pairs) <= _FEW_PAIRS else contextlib.nullcontext():
        return _fit(pairs, options, progress)


def _fit(pairs: LandmarkPairs, options: Options, progress: Progress) -> Solution:
    verdict = judge_pairs(pairs, share_of(progress, 0, 0.5))
    suspects = verdict.suspects if verdict else np.zeros(len(pairs), bool)
    excluded = suspects & (options.outliers == "exclude" and not options.interpolates)
    model = Model.fitted(pairs, excluded, options, progress=share_of(progress, 0.5, 0.9))
    errors = lengths(model.held_out)
    findings = (
        *remarks.on_blunders(pairs, verdict, options, errors),
        *remarks.on_layout(model, options, suspects),
        *remarks.on_quality(model, options, verdict, errors),
    )
    progress("Fitting", 1.0)
    estimator = model.estimator
    return Solution(
        pairs,
        options,
        model.mapping,
        estimator.components,
        suspects,
        excluded,
        errors,
        estimator.condition_number(),
        findings,
    ).remembering(model)
