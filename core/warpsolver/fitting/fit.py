"""From landmark pairs to a warp: look for blunders, fit the rest, and say what was found."""

import contextlib

import numpy as np

from warpsolver.basics import Progress, no_progress, share_of
from warpsolver.basics.arrays import lengths
from warpsolver.basics.blas import single_threaded_blas
from warpsolver.fitting.fit_findings import are_unrelated, on_blunders, on_other_order, on_quality
from warpsolver.fitting.layout_findings import is_nearly_collinear, on_fewest, on_layout, on_mirror
from warpsolver.fitting.other_order import OtherOrder, find_other_order
from warpsolver.fitting.outliers.fiducials import judge_fiducials
from warpsolver.fitting.outliers.search import Verdict, judge_pairs
from warpsolver.fitting.solution import Solution, Traits
from warpsolver.models.few.choice import settled_options
from warpsolver.models.model import Model
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs

_FEW_PAIRS = 200


def fit(pairs: LandmarkPairs, options: Options, progress: Progress = no_progress) -> Solution:
    # Small fits gain nothing from BLAS's threads, and wait for them while another program, such as Slicer, draws.
    with single_threaded_blas() if len(pairs) <= _FEW_PAIRS else contextlib.nullcontext():
        return _fit(pairs, options, progress)


def _fit(pairs: LandmarkPairs, options: Options, progress: Progress) -> Solution:
    chosen, options = options, settled_options(pairs, pairs.distinct, options)
    verdict, order = _judge(pairs, options, share_of(progress, 0, 0.5))
    suspects = verdict.suspects if verdict else np.zeros(len(pairs), bool)
    excluded = suspects & (options.outliers == "exclude" and not options.interpolates)
    model = Model.fitted(pairs, excluded, options, progress=share_of(progress, 0.5, 0.9))
    errors = lengths(model.held_out)
    misordered = order is not None and bool((order.misplaced & ~suspects).any())
    traits = Traits(
        coplanar=model.frame.plane is not None,
        unchecked=verdict is None,
        unrelated=misordered or are_unrelated(pairs, verdict, errors),
        trusted_doubted=verdict is not None and bool(verdict.doubted.any()),
        nearly_collinear=is_nearly_collinear(model, options),
        discordant=verdict is not None and bool(verdict.discordant),
    )
    findings = (
        *(on_other_order(pairs, order) if order else ()),
        *on_blunders(pairs, verdict, options, errors),
        *(on_fewest(model) if options != chosen else ()),
        *on_layout(model, options, traits),
        *(on_mirror(model, options, suspects) if not order or order.may_be_mirror else ()),
        *on_quality(model, options, verdict, errors, traits),
    )
    progress("Fitting", 1.0)
    components, condition = model.estimator.components, model.estimator.condition_number()
    solution = Solution(
        pairs, options, model.mapping, components, suspects, excluded, errors, condition, findings, traits
    )
    return solution.remembering(model)


def _judge(pairs: LandmarkPairs, options: Options, progress: Progress) -> tuple[Verdict | None, OtherOrder | None]:
    verdict = judge_pairs(pairs, progress)
    order = find_other_order(pairs, options, verdict)
    if order is None and options.is_motion:
        return judge_fiducials(pairs, options.model, verdict), None
    if order and verdict and (order.misplaced & ~verdict.suspects).any():
        # Where the order is wrong throughout, blaming single landmarks would mislead.
        nobody = np.zeros(len(pairs), bool)
        return Verdict(nobody, nobody, [], nobody, verdict.misses), order
    return verdict, order
