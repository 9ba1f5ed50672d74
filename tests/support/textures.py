"""Textured image pairs whose true warp has detail that ten landmarks miss."""

import dataclasses
import functools

import numpy as np

import slicerwarp as sw
from itkadapters.images import grid_of
from itkadapters.images.geometry import image_on
from tests.support.cases import Case, voxels
from tests.support.fields import oblique_grid
from warpsolver.geometry import Grid

SIZES = {2: (130, 110), 3: (48, 44, 22)}


def texture(points, seed=0):
    random = np.random.default_rng(seed)
    waves = random.normal(size=(24, points.shape[1]))
    waves *= (2 * np.pi / random.uniform(7, 40, 24) / np.linalg.norm(waves, axis=1))[:, None]
    return 500 + 200 * np.tanh(np.sin((points @ waves.T + random.uniform(0, 7, 24)).astype(np.float32)).sum(axis=1) / 4)


def truth(points):
    waves = np.sin(np.roll(points, 1, axis=1) / (9 if points.shape[1] == 3 else 14))
    return points * 1.02 + 2.5 * waves + np.array([4.0, -3, 2])[: points.shape[1]]


def painted(grid, values):
    return image_on(grid, np.asarray(values, np.float32).reshape(*grid.shape, *np.shape(values)[1:]))


def inside(grid, count, seed):
    size = np.array(grid.size) - 1
    return grid.index_to_point(np.random.default_rng(seed).uniform(0.08 * size, 0.92 * size, (count, grid.dimension)))


@functools.cache
def _textured_case(d, count):
    grid = oblique_grid(SIZES[d])
    corners, spacing = truth(grid.corners()), np.array([1.2, 1.0, 1.4])[:d]
    size = tuple(np.ceil((np.ptp(corners, axis=0) + 12) / spacing).astype(int).tolist())
    moving = Grid(size, corners.min(axis=0) - 6, spacing, np.eye(d))
    points = inside(grid, count, 1)
    clicks = truth(points) + np.random.default_rng(2).normal(0, 0.2, points.shape)
    return Case(painted(grid, texture(truth(grid.points()))), painted(moving, texture(moving.points())), points, clicks)


def textured_case(d, count=10, **changes):
    """An oblique, flipped, anisotropic fixed grid inside a larger moving one."""
    return dataclasses.replace(_textured_case(d, count), **changes)


@functools.cache
def refined_result(d):
    return textured_case(d).register(refine="auto")


def repainted(image, change):
    """`change` takes the voxels' points and values, and gives new values."""
    grid = grid_of(image)
    return painted(grid, change(grid.points(), voxels(image).ravel().astype(float)))


def probes(case, count=300):
    return inside(grid_of(case.fixed), count, 7)


def errors(warp: sw.Warp, points):
    return np.linalg.norm(warp(points) - truth(points), axis=1)


def said(result, code):
    return [finding for finding in result.findings if finding.code == code]
