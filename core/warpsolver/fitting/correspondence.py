"""Which points of two unordered lists belong together, judged by their positions alone.

Triangles of one list (pairs in 2D) are laid on those of the other that have their shape, and the motions that bring
most points near others are refined. A pairing's evidence is the log of how much closer its points lie than chance would
put them, less the log of the number of pairings of its size that chance could choose from.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy

from warpsolver.basics.arrays import Array, lengths, spread
from warpsolver.geometry.procrustes import best_motion, small_motions
from warpsolver.kernels.base import distances_between
from warpsolver.models.problem import extents_of, spanned_dimensions

MOST_POINTS = 80  # the triangles of a list number n³

_BASES, _TRIED_BASES = 16, 200
_PLACINGS = 400  # of each base
_SCALE_COST = 0.15  # missing points change a list's spread, so a base's size counts for less than its shape
_PROBES, _FINALISTS, _ROUNDS = 20, 40, 6
_LEAST_SHARE = 0.6  # of the shorter list
_GATE = 5.0  # times the distance within which that share of the points has a neighbour
_FEWEST_FOR_AFFINE = 10
_LEAST_NOISE = 1e-3  # of the spread: closer fits than this are equally good
_DECISIVE = math.log(100)
_MOST_LUCK = 10  # on unrelated lists the search finds some evidence by luck, and more with every pair beyond three


class Correspondence(NamedTuple):
    fixed_rows: Array  # ascending
    moving_rows: Array
    doubtful: Array  # mask: pairs that another pairing, which fits about as well, does not have
    evidence: float

    @property
    def is_beyond_chance(self) -> bool:
        return self.evidence > _DECISIVE + min(1.5 * (len(self.fixed_rows) - 3), _MOST_LUCK)


class _Pairing(NamedTuple):
    evidence: float
    partners: Array  # for each point of the shorter list, its row in the longer or −1
    costs: Array  # squared distances between all points of the two lists, in variances of a pair's miss


def find_correspondence(fixed: Array, moving: Array) -> Correspondence | None:
    """The best pairing under a rotation and scaling; None if either list is too short or straight to fix one."""
    d = fixed.shape[1]
    if any(len(np.unique(side, axis=0)) < 3 or spanned_dimensions(side) < d - 1 for side in (fixed, moving)):
        return None
    orders = [np.lexsort(side.T) for side in (fixed, moving)]
    sides = [
        (side[order] - side.mean(axis=0)) / _size(side) for side, order in zip((fixed, moving), orders, strict=True)
    ]
    exchanged = len(fixed) > len(moving)
    shorter, longer = sides[::-1] if exchanged else sides
    known: dict[bytes, _Pairing] = {}
    pairings = [_refined(shorter, longer, placed, known) for placed in _best_placings(shorter, longer)]
    best = max(pairings, key=lambda pairing: pairing.evidence)
    own = np.flatnonzero(best.partners >= 0)
    doubtful = _interchangeable(best)
    for rival in pairings:
        if rival.evidence > best.evidence - _DECISIVE:
            claimed = (rival.partners[own] >= 0) | np.isin(best.partners[own], rival.partners)
            doubtful |= claimed & (rival.partners[own] != best.partners[own])
    rows = (best.partners[own], own) if exchanged else (own, best.partners[own])
    fixed_rows, moving_rows = orders[0][rows[0]], orders[1][rows[1]]
    order = fixed_rows.argsort()
    return Correspondence(fixed_rows[order], moving_rows[order], doubtful[order], best.evidence)


def _size(points: Array) -> float:
    """A spread that a stray point does not change."""
    distances = scipy.spatial.distance.pdist(points)
    return float(np.median(distances[distances > 0]) / math.sqrt(2))


def _sides(points: Array, corners: Array) -> Array:
    """The log of each side of triangles, or of the one of pairs; (corners, sides)."""
    logs = np.log(distances_between(points, points) + _LEAST_NOISE)
    return np.column_stack([logs[a, b] for a, b in itertools.combinations(corners.T, 2)])


def _bases(points: Array) -> Array:
    """Fat triangles, or long pairs, that share few points, so that some hold no point without a partner."""
    n, d = points.shape
    tried = np.unique(np.sort(np.random.default_rng(0).random((_TRIED_BASES, n)).argsort()[:, :d]), axis=0)
    tried = tried[np.ptp(points[tried], axis=1).any(axis=1)]  # a repeated point fixes no motion
    corners = points[tried] - points[tried].mean(axis=1, keepdims=True)
    fatness = np.minimum(np.linalg.svd(corners, compute_uv=False)[:, d - 2], 1.5).round(9)
    uses, chosen = np.zeros(n), []
    for _ in range(min(_BASES, len(tried))):
        chosen.append(best := int((fatness / (1 + uses[tried].sum(axis=1))).argmax()))
        uses[tried[best]] += 1
        fatness[best] = -1
    return np.asarray(tried[chosen])


def _best_placings(shorter: Array, longer: Array) -> Array:
    """The shorter list, moved onto the longer in the most promising ways; (ways, n, d)."""
    n, d = shorter.shape
    corners = np.indices((len(longer),) * d).reshape(d, -1).T
    corners = corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]
    sides, bases = _sides(longer, corners), _bases(shorter)
    sizes = sides.mean(axis=1)
    shapes, count = sides - sizes[:, None], min(_PLACINGS, len(corners), 4 * len(longer) * d)
    motions = []
    for base, own in zip(bases, _sides(shorter, bases), strict=True):
        unlike = lengths(shapes - (own - own.mean())) + _SCALE_COST * np.abs(sizes - own.mean())
        alike = corners[np.argpartition(unlike, count - 1)[:count]]
        motions.append(best_motion("similarity", shorter[base], longer[alike]))
    matrices, offsets = map(np.concatenate, zip(*motions, strict=True))
    probes = shorter[np.random.default_rng(0).permutation(n)[:_PROBES]]
    gaps = np.sort(scipy.spatial.KDTree(longer).query(probes @ matrices.mT + offsets[:, None])[0], axis=1)
    # Shrinking the list brings all its points near something, so the gaps are counted in its own size.
    scores = gaps[:, : _fewest_pairs(len(probes), d)].mean(axis=1) / (lengths(matrices[:, 0]) + _LEAST_NOISE)
    best = scores.argsort()[:_FINALISTS]
    return np.asarray(shorter @ matrices[best].mT + offsets[best, None])


def _fewest_pairs(n: int, d: int) -> int:
    return min(n, max(d + 1, math.ceil(_LEAST_SHARE * n)))


def _refined(shorter: Array, longer: Array, placed: Array, known: dict[bytes, _Pairing]) -> _Pairing:
    """Pair and fit in turn. `known` holds where the rounds of other starts have led."""
    pairings: list[_Pairing] = []
    keys: list[bytes] = []
    for _ in range(_ROUNDS):
        gaps = distances_between(placed, longer)
        gate = _GATE * np.sort(gaps.min(axis=1))[_fewest_pairs(*shorter.shape) - 1] + _LEAST_NOISE
        partners = scipy.optimize.linear_sum_assignment(np.minimum(gaps, gate) ** 2)[1]
        nearest_first = gaps[np.arange(len(shorter)), partners].argsort()
        key = partners.tobytes() + nearest_first[_fewest_pairs(*shorter.shape) :].tobytes()
        if key in known:
            pairings.append(known[key])
        if key in known or key in keys:
            break
        pairing, placed = _best_part(shorter, longer, partners, nearest_first)
        pairings.append(pairing)
        keys.append(key)
    best = max(pairings, key=lambda pairing: pairing.evidence)
    known.update(dict.fromkeys(keys, best))
    return best


def _best_part(shorter: Array, longer: Array, partners: Array, nearest_first: Array) -> tuple[_Pairing, Array]:
    """As many of the nearest pairs as give the most evidence, and where their fit puts the shorter list."""
    (n, d), fewest = shorter.shape, _fewest_pairs(*shorter.shape)
    counts = np.arange(fewest, n + 1)
    used, targets = nearest_first.argsort() < counts[:, None], longer[partners]
    choices = [math.log(math.comb(n, count) * math.perm(len(longer), count)) for count in counts.tolist()]
    widths = extents_of(targets[used[0]]) / math.sqrt(fewest)
    kinds = {"similarity": d + len(small_motions("similarity", d))}
    if fewest >= _FEWEST_FOR_AFFINE and spanned_dimensions(shorter[used[0]], 0.1) == d:
        kinds["affine"] = d + d * d
    found = []
    for kind, parameters in kinds.items():
        matrices, offsets = best_motion(kind, shorter, targets, used.astype(float))
        placed, freedom = shorter @ matrices.mT + offsets[:, None], counts * d - parameters
        variances = (
            np.sum(lengths(placed - targets) ** 2 * used, axis=1) / freedom + (_LEAST_NOISE * spread(longer)) ** 2
        )
        # Along an axis on which the points hardly differ, as across a plane, any pairing fits. Three are in a plane.
        closeness = np.log1p(widths[: fewest - 1] ** 2 / variances[:, None]).mean(axis=1) / 2
        evidence = freedom * closeness - choices
        best = int(evidence.argmax())
        costs = distances_between(placed[best], longer) ** 2 / variances[best]
        found.append((_Pairing(float(evidence[best]), np.where(used[best], partners, -1), costs), placed[best]))
    return max(found, key=lambda each: each[0].evidence)


def _interchangeable(pairing: _Pairing) -> Array:
    """For each pair, whether one of its points lies so near another that the two could change places."""
    own = np.flatnonzero(pairing.partners >= 0)
    theirs, costs = pairing.partners[own], pairing.costs
    present = costs[own, theirs]
    crossed = costs[np.ix_(own, theirs)] - present
    swapped = crossed + crossed.T + np.diag(np.full(len(own), np.inf))
    spare = np.hstack([np.delete(costs[own], theirs, axis=1), np.delete(costs[:, theirs], own, axis=0).T])
    return np.asarray(np.hstack([swapped, spare - present[:, None]]).min(axis=1) / 2 < _DECISIVE)
