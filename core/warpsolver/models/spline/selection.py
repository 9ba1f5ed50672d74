"""Choosing a spline's kernel, width and smoothing.

With few landmarks the best score among many candidates is mostly luck. So "auto" does not pick: it averages the
polyharmonic kernels over all smoothing values, weighted by likelihood, from a prior that favours the thin-plate spline.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy

from warpsolver.basics import OptionError, Progress, no_progress
from warpsolver.basics.arrays import Array, lengths
from warpsolver.kernels import Kernel, Polyharmonic, Wendland, thin_plate
from warpsolver.models.estimator import Component
from warpsolver.models.options import Options
from warpsolver.models.problem import Problem
from warpsolver.models.spline.estimator import SplineEstimator, build_system, centre_count, lattice_kernel
from warpsolver.models.spline.sparse import SparseSystem
from warpsolver.models.spline.system import System

# Before the landmarks are seen: the thin-plate spline, its neighbour among r and r² log r, and r³.
_KERNEL_ODDS = (4.0, 1.0, 0.3)
_LEAST_SHARE = 0.05  # a kernel with less is dropped: it would slow every evaluation and change nothing
_LEAST_WEIGHT = 1e-4
_NO_EVIDENCE = 4.0  # in −2 log likelihood: what chance gives one parameter once in twenty times
_ZOOMS, _ZOOM_POINTS = 5, 9
_BEYOND_RANGE = 1e3  # a score that still falls at the end of the scan is followed this much further

_WIDTH_CANDIDATES = 7
_REACH_PER_SHIFT = 4.0  # a lone Wendland bump folds below 2.1, and pinches tissue well before
_MOST_ROUNDING = 1e-7  # of the landmarks' spread
_MOST_MISS = 1e-5


def choose_spline(problem: Problem, options: Options, progress: Progress = no_progress) -> SplineEstimator:
    kernels = _candidate_kernels(problem, options)

    def systems() -> Iterator[System]:
        for done, kernel in enumerate(kernels):
            progress("Fitting", done / len(kernels))
            yield build_system(problem, kernel, options)

    # Widths compete; polyharmonic kernels are averaged.
    compete = kernels[0].decays and len(kernels) > 1
    groups = ([system] for system in systems()) if compete else [list(systems())]
    sound = (spline for group in groups if _is_sound(spline := _smooth(group, options), options))
    best = min(sound, key=lambda spline: _width_score(spline, options) if compete else 0, default=None)
    if best is None:
        remedy = "a narrower width" if kernels[0].decays else "landmarks that are not almost on top of each other"
        raise OptionError(
            f"The kernel {kernels[0].name} is too ill-conditioned on these landmarks to give a reliable warp; "
            f"use {remedy}{'' if options.smoothing == 'auto' else ', or smoothing auto'}."
        )
    return best


def _candidate_kernels(problem: Problem, options: Options) -> list[Kernel]:
    if options.model == "ffd":
        return [lattice_kernel(problem, options)]
    kernel = options.named_kernel(problem.dimension)
    if kernel is None and options.trend == "affine":
        plate = thin_plate(problem.dimension, problem.scale)
        # A smoothing value means something else to each kernel, and Bartoli's form is the thin-plate spline's.
        if not isinstance(options.smoothing, str) or centre_count(problem, options) or options.exclusion_radius:
            return [plate]
        return [plate, *(Polyharmonic(power=power, width=problem.scale) for power in (1, 2, 3) if power != plate.power)]
    kernel = kernel or Wendland(width=options.width)
    if kernel.width is not None:
        return [kernel]
    if not kernel.decays:
        return [kernel.with_width(problem.scale)]
    return [kernel.with_width(reach / kernel.reach_in_widths) for reach in _candidate_reaches(problem, options)]


def _candidate_reaches(problem: Problem, options: Options) -> Array:
    sites = np.unique(problem.sites, axis=0)
    gap = float(np.median(scipy.spatial.KDTree(sites).query(sites, [2])[0])) if len(sites) > 1 else 0.0
    if options.trend == "identity":
        # The reach of a local edit stays near the size of the edit, however alike its shifts are.
        shortest = max(_REACH_PER_SHIFT * float(lengths(problem.values).max()), 2 * gap) or problem.scale
        return np.unique(np.geomspace(shortest, max(shortest, 2 * problem.scale), _WIDTH_CANDIDATES // 2))
    return np.geomspace(min(2 * gap, 2 * problem.scale) or problem.scale, 12 * problem.scale, _WIDTH_CANDIDATES)


def _smooth(systems: list[System], options: Options) -> SplineEstimator:
    first = systems[0]
    if not isinstance(options.smoothing, str) or not first.freedom:
        smoothing = 0 if isinstance(options.smoothing, str) else options.smoothing
        return SplineEstimator([first], [Component.single(first.prior.kernel, smoothing)])
    criterion = "loocv" if options.exclusion_radius else options.smoothing
    held_still = options.trend != "affine" or len(first.problem.anchors)
    if criterion == "auto" and not held_still and not isinstance(first, SparseSystem):
        return _averaged(systems)
    system = _averaged(systems).parts[0][0] if len(systems) > 1 else first
    smoothing = _least_on_evidence(system) if criterion == "auto" else _minimise(system, system.criterion(criterion))
    return SplineEstimator([system], [Component.single(system.prior.kernel, smoothing)])


def _averaged(systems: list[System]) -> SplineEstimator:
    """Bayesian model averaging over kernels and smoothing values."""
    scans = [_scan_likelihood(system) for system in systems]
    peak = max(logs.max() for _, logs in scans)
    weights = [odds * np.exp(logs - peak) for odds, (_, logs) in zip(_KERNEL_ODDS, scans, strict=False)]
    shares = np.array([w.sum() for w in weights]) / sum(w.sum() for w in weights)
    kept = [i for i in np.argsort(-shares.round(9), kind="stable") if shares[i] >= _LEAST_SHARE]
    components = []
    for i in kept:
        used = weights[i] > _LEAST_WEIGHT * weights[i].max()
        share = shares[i] / shares[kept].sum()
        components.append(
            Component(systems[i].prior.kernel, scans[i][0][used], share * weights[i][used] / weights[i][used].sum())
        )
    return SplineEstimator([systems[i] for i in kept], components)


def _scan_likelihood(system: System) -> tuple[Array, Array]:
    """Smoothing values, and the log of their likelihood times their prior probability."""
    smoothings = system.smoothings()
    # Careful clicks are closer to the truth than tissue is to affine, so the prior leans towards following them.
    followed = system.followed_share(smoothings)
    prior = followed**2 * np.sqrt(np.abs(1 - followed)) + np.finfo(float).tiny
    return smoothings, np.log(prior / prior.sum()) - system.reml(smoothings) / 2


def _least_on_evidence(system: System) -> float:
    """The least smoothing that the likelihood allows. Landmarks too far apart to vouch for each other are obeyed."""
    smoothings = system.smoothings()
    scores = system.reml(smoothings)
    first = int(np.argmax(scores <= scores.min() + _NO_EVIDENCE))
    return float(smoothings[first]) / (1 if first else _BEYOND_RANGE)


def _minimise(system: System, score: Callable[[Array], Array]) -> float:
    """The global minimum: every dip in a scan of the whole range is refined."""
    scan = system.smoothings()
    scan = np.concatenate([scan[:1] / _BEYOND_RANGE, scan, scan[-1:] * _BEYOND_RANGE])
    scores = np.nan_to_num(score(scan), nan=np.inf)
    walled = np.pad(scores, 1, constant_values=np.inf)
    dips = np.flatnonzero((scores < walled[:-2]) & (scores <= walled[2:]))
    best = scores[0], scan[0]
    for dip in dips[np.argsort(scores[dips])][:3]:
        values, place = scan, dip
        for _ in range(_ZOOMS):
            values = np.geomspace(values[max(place - 1, 0)], values[min(place + 1, len(values) - 1)], _ZOOM_POINTS)
            refined = score(values)
            place = refined.argmin()
        best = min(best, (refined[place], values[place]))
    return float(best[1])


def _width_score(estimator: SplineEstimator, options: Options) -> float:
    system, component = estimator.parts[0]
    if not system.freedom:
        return 0.0
    if options.smoothing == "auto" and not options.exclusion_radius:
        return -float(np.logaddexp.reduce(_scan_likelihood(system)[1]))
    name = options.smoothing if options.smoothing in ("gcv", "reml") else "loocv"
    return float(system.criterion(str(name))(component.smoothings)[0])


def _is_sound(estimator: SplineEstimator, options: Options) -> bool:
    """Whether float64 can evaluate the fit, and whether an interpolant does pass through its landmarks."""
    problem = estimator.problem
    mapping = estimator.solve(problem.values)
    rounding = np.finfo(float).eps * sum(np.abs(term.coefficients).sum() for term in mapping.terms)
    size = max(problem.scale, float(np.ptp(problem.values, axis=0).max()))
    if not rounding < _MOST_ROUNDING * size:
        return False
    centre_on_each = len(mapping.centres) == len(problem) + len(problem.anchors) and options.model != "ffd"
    if not (options.interpolates and centre_on_each):
        return True
    # Repeated sites are met on average.
    site_of = np.unique(problem.sites, axis=0, return_inverse=True)[1].ravel()
    misses, weights = problem.values - mapping(problem.sites), problem.noise**-2
    mean_misses = [np.bincount(site_of, weights * axis) / np.bincount(site_of, weights) for axis in misses.T]
    return bool(np.abs(mean_misses).max() < _MOST_MISS * size)
