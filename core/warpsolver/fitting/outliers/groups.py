"""Telling a real local deformation, such as a shrinking tumour, from blunders."""

import numpy as np
import scipy

from warpsolver.basics.arrays import Array, lengths
from warpsolver.models.problem import Problem

_FEWEST_IN_GROUP = 3
_NEIGHBOURS = 5
_STRAINED = 0.4  # of the blunder limit: such a landmark is no suspect, but can be part of a suspect's group
_COMPARABLE = 0.5  # of a group's largest miss: a lone blunder has no neighbours that move this much
_MOST_STRAIN = 0.8  # neighbours whose misses differ by more than this share of their distance would all but collide
_MOST_REACH = 1.0  # a group moves less than this share of its distance to the landmarks that stay
_MOST_DISAGREEMENT = 0.25  # of the squared misses
_REMOTE = 2.0  # in median distances from the middle


def moving_together(problem: Problem, misses: Array, suspects: Array, excess: Array) -> Array:
    """The suspects that, with their neighbours, move in a way that tissue could; a mask."""
    together = np.zeros(len(problem), bool)
    members = np.flatnonzero(suspects | (excess > _STRAINED))
    steady = np.setdiff1d(np.flatnonzero(~suspects), members)
    if not suspects.any() or len(members) < _FEWEST_IN_GROUP or not len(steady):
        return together
    # Measured where the landmarks are expected in the moving image, which is where the misses are.
    expected = problem.values - np.nan_to_num(misses)
    gaps, near = scipy.spatial.KDTree(expected).query(expected[members], min(_NEIGHBOURS + 1, len(problem)))
    own = np.broadcast_to(members[:, None], near.shape)
    difference = lengths(misses[own] - misses[near])
    linked = np.isin(near, members) & (difference <= _MOST_STRAIN * gaps)
    graph = scipy.sparse.coo_matrix((np.ones(linked.sum()), (own[linked], near[linked])), shape=(len(problem),) * 2)
    group_of = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    room = scipy.spatial.KDTree(expected[steady]).query(expected)[0]
    for group in np.flatnonzero(np.bincount(group_of) >= _FEWEST_IN_GROUP):
        rows = np.flatnonzero(group_of == group)
        sizes = lengths(misses[rows])
        movers = rows[sizes > _COMPARABLE * sizes.max()]
        if len(movers) >= _FEWEST_IN_GROUP and _agree(expected[movers], misses[movers]):
            together[rows] = np.median(lengths(misses[movers]) - _MOST_REACH * room[movers]) <= 0
    together &= suspects
    return together


def beyond_a_cluster(problem: Problem, misses: Array, suspects: Array, admitted: Array) -> Array:
    """The suspects far around the admitted landmarks, if they agree; a mask.

    When most landmarks sit on a shrinking tumour, they predict that the whole body shrinks, and the rest look wrong.
    """
    remote = suspects.copy()
    for points in (problem.sites, problem.values):
        distances = lengths(points - np.median(points[admitted], axis=0))
        remote &= distances > _REMOTE * np.median(distances[admitted])
    return remote & (remote.sum() >= _FEWEST_IN_GROUP and _agree(problem.values[remote], misses[remote]))


def vouched_for(problem: Problem, misses: Array, limits: Array, admitted: Array, doubted: Array) -> Array:
    """The landmarks whose nearest accepted neighbour is a doubted but trusted one with the same miss; a mask."""
    if not doubted.any():
        return doubted
    accepted = np.flatnonzero(admitted | doubted)
    nearest = accepted[scipy.spatial.KDTree(problem.sites[accepted]).query(problem.sites)[1]]
    return np.asarray(doubted[nearest] & (lengths(misses - misses[nearest]) < limits))


def _agree(positions: Array, misses: Array) -> bool:
    """Whether the group moves as one, or shrinks or swells about its middle, rather than every which way."""
    offsets, rest = positions - positions.mean(axis=0), misses - misses.mean(axis=0)
    swelling = np.sum(offsets * rest) / max(np.sum(offsets * offsets), np.finfo(float).tiny)
    return bool(np.sum(np.square(rest - swelling * offsets)) < _MOST_DISAGREEMENT * np.sum(np.square(misses)))
