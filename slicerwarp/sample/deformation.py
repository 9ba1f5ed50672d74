"""The sample's true warp: a deep breath, a bend to one side, and another position on the table."""

import numpy as np

from warpsolver.basics.arrays import Array

# Gaussian bumps: centre, width and displacement at the centre, in millimetres.
_BUMPS = (
    ((-50, 0, -25), 65, (0, 2, 28)),
    ((60, 0, -25), 65, (2, 2, 19)),
    ((0, -100, 30), 80, (0, 11, 0)),
    ((150, 0, 20), 80, (-10, 0, 0)),
)
_BEND_MM, _BEND_HALF_LENGTH = 10.0, 140.0
_TURN_DEGREES = 4.0
_SHIFT = (9.0, -9.0, -8.0)
_INVERSE_STEPS = 60


def rotation(about_x: float, about_y: float, about_z: float) -> Array:
    """Turns about the three axes, in that order, in degrees."""
    result = np.eye(3)
    for axis, angle in enumerate(np.radians([about_x, about_y, about_z])):
        generator = np.cross(np.eye(3), np.eye(3)[axis])
        result = (np.eye(3) + np.sin(angle) * generator + (1 - np.cos(angle)) * generator @ generator) @ result
    return result


def fixed_to_moving(points: Array) -> Array:
    moved = points.astype(float)
    for centre, width, displacement in _BUMPS:
        moved += np.outer(np.exp(-((points - centre) ** 2).sum(axis=1) / (2 * width**2)), displacement)
    moved[:, 0] += _BEND_MM * ((points[:, 2] / _BEND_HALF_LENGTH) ** 2 - 0.5)
    return np.asarray(moved @ rotation(0, 0, _TURN_DEGREES).T + _SHIFT)


def moving_to_fixed(points: Array) -> Array:
    """The displacement is a contraction, so plain iteration converges."""
    estimate = points.astype(float)
    for _ in range(_INVERSE_STEPS):
        estimate += points - fixed_to_moving(estimate)
    return estimate
