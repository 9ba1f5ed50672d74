"""A torso made of ellipsoids and tubes, in Hounsfield units at LPS points, and the named points in it.

Each shape is an approximate signed distance in millimetres, negative inside.
"""

import itertools

import numpy as np

from warpsolver.basics.arrays import Array, lengths

Point = tuple[float, float, float]

AIR = -1000
_LUNG, _FAT, _MUSCLE, _DISC, _LIVER, _KIDNEY, _NODULE, _BLOOD, _BONE = -820, -100, 40, 80, 110, 170, 60, 230, 700
_EDGE_MM = 4.0
_SIDES = {"Right": -1, "Left": 1}

_SPINE_Y = 52.0
_VERTEBRA_PITCH = 24.0
_VERTEBRAE = ("T3", "T4", "T5", "T6", "T7", "T8", "T9", "T10", "T11", "T12", "L1")
_TOP_VERTEBRA_Z = 120.0
_RIBS = range(4, 12)
_RIB_TIP_DEGREES, _RIB_DROP = 140.0, 26.0

_CARINA = (0, 8, 72)
_HEART, _HEART_RADII = (22, -22, 6), (50, 40, 40)
_AORTA = ((6, -24, 30), (0, -26, 78), (12, -8, 98), (26, 20, 84), (26, 28, 20), (14, 24, -60), (8, 22, -124))
_STERNUM = ((0, -68, 100), (0, -80, 60), (0, -82, -10))
_LIVER_CENTRE, _LIVER_RADII = (-52, -6, -48), (68, 60, 44)
_STOMACH_GAS = (60, -26, -52)
_SPLEEN = (88, 26, -52)
_KIDNEY_RADII = (20, 17, 28)
_NODULES = {
    "Right upper lobe nodule": (-58, -18, 78),
    "Right middle lobe nodule": (-78, -30, 28),
    "Right lower lobe nodule": (-66, 40, 20),
    "Left upper lobe nodule": (70, -20, 66),
    "Left lower lobe nodule": (80, 34, 12),
}
_CYSTS = {"Anterior liver cyst": (-48, -38, -50), "Posterior liver cyst": (-84, 14, -44)}


def hounsfield_units(points: Array) -> Array:
    points = points.astype(np.float32)
    values = np.full(len(points), AIR, np.float32)
    skin = _skin(points)
    inside = skin < _EDGE_MM
    points, skin, body = points[inside], skin[inside], values[inside]

    def paint(distance: Array, value: float) -> None:
        body[:] += np.clip(0.5 - distance / _EDGE_MM, 0, 1) * (value - body)

    paint(skin, _FAT)
    paint(skin + 9, _MUSCLE)
    for side in _SIDES.values():
        lung = _ellipsoid(points, (side * 64, 4, 25), (54, 62, 95))
        paint(np.maximum(lung, -_ellipsoid(points, (side * 52, -4, -58), (84, 84, 56 - 3 * side))), _LUNG)
        paint(_ellipsoid(points, _kidney(side), _KIDNEY_RADII), _KIDNEY)
    paint(_ellipsoid(points, _LIVER_CENTRE, _LIVER_RADII), _LIVER)
    paint(_ellipsoid(points, _SPLEEN, (24, 28, 30)), _LIVER)
    paint(_ellipsoid(points, _STOMACH_GAS, (22, 17, 16)), AIR)
    paint(_ellipsoid(points, _HEART, _HEART_RADII), _MUSCLE)
    paint(_ellipsoid(points, _HEART, _HEART_RADII) + 9, _BLOOD)
    paint(_tube(points, _AORTA, 11), _BLOOD)
    airways = [_tube(points, ((0, 0, 136), _CARINA), 8)]
    for side in _SIDES.values():
        airways.append(_tube(points, (_CARINA, _hilum(side)), 6))
        for end in ((56, 14, 96), (98, 2, 44), (52, 40, 4)):
            paint(_tube(points, (_hilum(side), (side * end[0], end[1], end[2])), 2.5), _MUSCLE)
    paint(np.min(airways, axis=0), AIR)
    for centres, radius, value in ((_NODULES, 7, _NODULE), (_CYSTS, 9, 0)):
        for centre in centres.values():
            paint(lengths(points - centre) - radius, value)
    column, vertebrae, canal = _spine(points)
    paint(column, _DISC)
    paint(np.minimum.reduce([vertebrae, _ribs(points), _tube(points, _STERNUM, 7)]), _BONE)
    paint(canal, _MUSCLE)
    values[inside] = body
    return values


def landmarks() -> dict[str, Array]:
    """Points that a person could find in both images."""
    points: dict[str, Point] = {"Carina": _CARINA, "Aortic arch": _AORTA[2], "Sternal notch": _STERNUM[0]}
    points |= {"Xiphoid": _STERNUM[-1], "Heart centre": _HEART, "Stomach gas": _STOMACH_GAS, "Spleen": _SPLEEN}
    points["Liver dome"] = _moved_up(_LIVER_CENTRE, _LIVER_RADII[2])
    points |= {f"{name} body": _vertebra(name) for name in _VERTEBRAE[::2]}
    for name, side in _SIDES.items():
        points[f"{name} lung apex"] = (side * 64, 4, 120)
        points[f"{name} hilum"] = _hilum(side)
        points[f"{name} kidney lower pole"] = _moved_up(_kidney(side), -_KIDNEY_RADII[2])
        points |= {f"{name} rib {rib} tip": _rib_point(rib, side, _RIB_TIP_DEGREES) for rib in (4, 7, 11)}
        points |= {f"{name} rib {rib} side": _rib_point(rib, side, 90) for rib in (5, 8, 11)}
        points |= {f"{name} rib {rib} angle": _rib_point(rib, side, 45) for rib in (6, 10)}
    return {label: np.array(point, float) for label, point in points.items()}


def check_points() -> dict[str, Array]:
    """Other points, between the landmarks, at which to measure a result."""
    points: dict[str, Point] = {**_NODULES, **_CYSTS}
    points |= {f"{name} body": _vertebra(name) for name in _VERTEBRAE[1::4]}
    for name, side in _SIDES.items():
        points[f"{name} kidney upper pole"] = _moved_up(_kidney(side), _KIDNEY_RADII[2])
        points[f"{name} rib 9 tip"] = _rib_point(9, side, _RIB_TIP_DEGREES)
    return {label: np.array(point, float) for label, point in points.items()}


def _moved_up(point: Point, distance: float) -> Point:
    return point[0], point[1], point[2] + distance


def _hilum(side: int) -> Point:
    return side * 42, 10, 48


def _kidney(side: int) -> Point:
    return side * 52, 42, -100 + 4 * side


def _vertebra(name: str) -> Point:
    return 0, _SPINE_Y, _TOP_VERTEBRA_Z - _VERTEBRA_PITCH * _VERTEBRAE.index(name)


def _ellipsoid(points: Array, centre: Point, radii: Point) -> Array:
    middle, axes = np.array([centre, radii], np.float32)
    scaled = (points - middle) / axes
    level = lengths(scaled)
    return np.asarray((level - 1) * (level + 1e-6) / (lengths(scaled / axes) + 1e-6 / min(radii)))


def _tube(points: Array, path: tuple[Point, ...], radius: float) -> Array:
    distances = []
    for start, end in itertools.pairwise(np.array(path, np.float32)):
        along = end - start
        share = np.clip((points - start) @ along / (along @ along), 0, 1)
        distances.append(lengths(points - start - share[:, None] * along))
    return np.asarray(np.min(distances, axis=0) - radius)


def _skin(points: Array) -> Array:
    x, y, z = points.T
    half_width = 144 + 6 * np.sin(z / 70) - 70 * np.clip((z - 100) / 46, 0, 1) ** 2
    level = ((x / half_width) ** 2 + (y / 102) ** 2) ** 4 + (z / 146) ** 8
    return np.asarray((level ** (1 / 8) - 1) * 120)


def _spine(points: Array) -> tuple[Array, Array, Array]:
    """The column with its discs, the vertebrae, and the spinal canal."""
    x, y, z = points.T
    ends = np.abs(z) - _TOP_VERTEBRA_Z - 9
    column = np.maximum(np.hypot(x, y - _SPINE_Y) - 16, ends)
    from_canal = np.hypot(x, y - _SPINE_Y - 22)
    from_level = np.abs((z + _VERTEBRA_PITCH / 2) % _VERTEBRA_PITCH - _VERTEBRA_PITCH / 2)
    vertebrae = np.maximum.reduce([np.minimum(column, from_canal - 12), from_level - 8, ends])
    return column, vertebrae, np.maximum(from_canal - 7, ends)


def _cage_radii(z: Array) -> tuple[Array, Array]:
    narrowing = 1 - 0.14 * (np.maximum(z, 0) / 100) ** 2
    return 127 * narrowing, 80 * narrowing


def _rib_point(rib: int, side: int, degrees: float) -> Point:
    """On the rib's centre line, `degrees` round the cage from the spine."""
    z = _vertebra(f"T{rib}")[2] - _RIB_DROP * degrees / _RIB_TIP_DEGREES
    width, depth = _cage_radii(np.array(z))
    return side * float(width) * np.sin(np.radians(degrees)), float(depth) * np.cos(np.radians(degrees)), z


def _ribs(points: Array) -> Array:
    x, y, z = points.T
    width, depth = _cage_radii(z)
    degrees = np.degrees(np.arctan2(np.abs(x) / width, y / depth))
    from_cage = (np.hypot(x / width, y / depth) - 1) * np.maximum(np.hypot(x, y), depth)
    level = z + _RIB_DROP * degrees / _RIB_TIP_DEGREES
    highest, lowest = (_vertebra(f"T{rib}")[2] for rib in (_RIBS[0], _RIBS[-1]))
    nearest = np.clip(np.rint(level / _VERTEBRA_PITCH) * _VERTEBRA_PITCH, lowest, highest)
    past_tip = np.maximum(degrees - _RIB_TIP_DEGREES, 0) * 2
    return np.asarray(np.sqrt(from_cage**2 + (level - nearest) ** 2 + past_tip**2) - 5.5)
