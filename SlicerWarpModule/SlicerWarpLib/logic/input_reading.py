"""Reading a registration's inputs from the scene."""

import dataclasses
import hashlib
import json
from typing import Any, NamedTuple

import slicerwarp as sw
from SlicerWarpLib.mrml.pairs import PairedLists, PointList
from SlicerWarpLib.mrml.settings import INPUT_NAMES, POINTS, VOLUME, Settings, Side
from SlicerWarpLib.mrml.volumes import Volume


class Snapshot(NamedTuple):
    """The inputs at one moment, all but the images. It holds no MRML, so other threads may use it."""

    fixed: sw.Landmarks
    moving: sw.Landmarks
    keys: list[str]  # of the table's rows, in the order of the warp's pairs
    fit_options: dict[str, Any]
    image_options: dict[str, Any]
    fingerprint: str


class Inputs(NamedTuple):
    fixed: Volume
    moving: Volume
    dimension: int
    snapshot: Snapshot


def read_pairs(settings: Settings) -> PairedLists | None:
    fixed, moving = (settings.node(POINTS[side]) for side in Side)
    if not (fixed and moving) or fixed is moving:
        return None
    return PairedLists(PointList(fixed, settings), PointList(moving, settings), settings.choices.pair_by)


def read_volumes(settings: Settings) -> tuple[Volume, Volume]:
    settings.check_version()
    if missing := [INPUT_NAMES[role] for role in VOLUME.values() if not settings.node(role)]:
        raise sw.InputError(f"Choose the {' and the '.join(missing)}, or load the sample.")
    fixed, moving = (Volume(settings.node(VOLUME[side]), side, settings) for side in Side)
    return fixed, moving


def read_inputs(settings: Settings, pairs: PairedLists | None) -> Inputs:
    """Raises a SlicerWarpError that says what is still missing."""
    fixed, moving = read_volumes(settings)
    if missing := [INPUT_NAMES[role] for role in POINTS.values() if not settings.node(role)]:
        raise sw.InputError(f"Press Place pairs, or choose the {' and the '.join(missing)}.")
    if not pairs:
        raise sw.InputError("The fixed and the moving point list are the same; choose two lists.")
    dimension = 2 if fixed.is_picture and moving.is_picture else 3
    choices = settings.choices
    used = [row for row in pairs.rows if row.is_used]
    needed = dimension + (not choices.model.endswith(("rigid", "similarity")))
    if len(used) < needed and not (pairs.problem and used):
        raise sw.LandmarkError(f"Too few pairs: {len(used)} in use, and it takes {needed}. Press Place pairs.")
    findings = [*fixed.findings, *moving.findings]
    findings += pairs.fixed.flatten_onto(fixed) + pairs.moving.flatten_onto(moving)
    fixed_list, moving_list, pair_by = pairs.for_fit(dimension)
    # As the list's own findings, these reach the result and an exported folder.
    fixed_list = dataclasses.replace(fixed_list, findings=(*findings, *fixed_list.findings))
    fit_options = choices.fit_options | {"pair_by": pair_by}
    labelled = moving.node.IsA("vtkMRMLLabelMapVolumeNode") and choices.interpolation == "auto"
    image_options = {"folds": choices.folds, "interpolation": "nearest" if labelled else choices.interpolation}
    paired = sw.pair_landmarks(fixed_list, moving_list, pair_by=pair_by)
    places = [(points.round(4) + 0.0).tolist() for points in (paired.fixed, paired.moving)]
    names = [(row.key, row.label, row.trusted) for row in used]
    state = json.dumps([fixed.signature, moving.signature, places, names, fit_options, image_options])
    fingerprint = hashlib.sha256(state.encode()).hexdigest()[:16]
    keys = [row.key for row in used]
    snapshot = Snapshot(fixed_list, moving_list, keys, fit_options, image_options, fingerprint)
    return Inputs(fixed, moving, dimension, snapshot)


def shown_apart(settings: Settings) -> str | None:
    """A warning, if a click on a volume would not give the point that it shows."""
    for side in Side:
        volume, points = settings.node(VOLUME[side]), settings.node(POINTS[side])
        if volume and points and settings.is_warped(volume) != settings.is_warped(points):
            return (
                f"Only one of {volume.GetName()} and {points.GetName()} is under the result's transform, so the points "
                "are not shown on their anatomy; put both under it, or neither, before moving or placing points."
            )
    return None
