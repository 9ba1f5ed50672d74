"""From landmark pairs to a warp: look for blunders, fit the rest, and say what was found."""

import contextlib

import numpy as np

from warpsolver.basics import Progress, no_progress, share_of
from warpsolver.basics.arrays import lengths
from warpsolver.basics.blas import single_threaded_blas
from warpsolver.fitting.fit_findings import are_unrelated, on_blunders, on_layout, on_quality
from warpsolver.fitting.outliers.search import judge_pairs
from warpsolver.fitting.solution import Solution, Traits
from warpsolver.models.model import Model
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs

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
        *on_blunders(pairs, verdict, options, errors),
        *on_layout(model, options, suspects),
        *on_quality(model, options, verdict, errors),
    )
    progress("Fitting", 1.0)
    traits = Traits(
        coplanar=model.frame.plane is not None,
        unchecked=verdict is None,
        unrelated=are_unrelated(pairs, verdict, errors),
        trusted_doubted=verdict is not None and bool(verdict.doubted.any()),
    )
    components, condition = model.estimator.components, model.estimator.condition_number()
    solution = Solution(
        pairs, options, model.mapping, components, suspects, excluded, errors, condition, findings, traits
    )
    return solution.remembering(model)
