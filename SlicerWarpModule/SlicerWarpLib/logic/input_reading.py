"""Reading a registration's inputs from the scene."""

import dataclasses
import hashlib
import json
from typing import Any, NamedTuple

import slicerwarp as sw
from SlicerWarpLib.logic.extra_inputs import read_extras
from SlicerWarpLib.mrml.pairs import PairedLists, PointList
from SlicerWarpLib.mrml.settings import INPUT_NAMES, POINTS, VOLUME, Role, Settings, Side
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.mrml.volumes import Volume


class Snapshot(NamedTuple):
    """The inputs at one moment, all but the images. It holds no MRML, so other threads may use it."""

    fixed: sw.Landmarks
    moving: sw.Landmarks
    keys: list[str]  # of the table's rows, in the order of the warp's pairs
    fit_options: dict[str, Any]
    image_options: dict[str, Any]
    fingerprint: str
    extra_points: dict[str, Any]  # check points and anchors


class Inputs(NamedTuple):
    fixed: Volume
    moving: Volume
    dimension: int
    snapshot: Snapshot
    regions: dict[str, Volume]  # the mask and the region to ignore


def read_pairs(settings: Settings) -> PairedLists | None:
    fixed, moving = (settings.node(POINTS[side]) for side in Side)
    if not (fixed and moving) or fixed is moving:
        return None
    return PairedLists(PointList(fixed, settings), PointList(moving, settings), settings.choices.pair_by)


def read_volumes(settings: Settings) -> tuple[Volume, Volume]:
    settings.check_version()
    if missing := _missing(settings, VOLUME):
        raise sw.InputError(_("Choose the {inputs}, or load the sample.").format(inputs=missing))
    fixed, moving = (Volume(settings.node(role), INPUT_NAMES[role], settings) for role in VOLUME.values())
    return fixed, moving


def dimension_of(fixed: Volume, moving: Volume) -> int:
    return 2 if fixed.is_picture and moving.is_picture else 3


def read_inputs(settings: Settings, pairs: PairedLists | None) -> Inputs:
    """Raises a SlicerWarpError that says what is still missing."""
    fixed, moving = read_volumes(settings)
    if missing := _missing(settings, POINTS):
        raise sw.InputError(_("Press Place pairs, or choose the {inputs}.").format(inputs=missing))
    if not pairs:
        raise sw.InputError(_("The fixed and the moving point list are the same; choose two lists."))
    dimension, choices = dimension_of(fixed, moving), settings.choices
    used = [row for row in pairs.rows if row.is_used]
    if len(used) < dimension and not (pairs.problem and used):
        sentence = _("Too few pairs: {count} in use, and it takes {needed}. Press Place pairs.")
        raise sw.LandmarkError(sentence.format(count=len(used), needed=dimension))
    findings = [*fixed.findings, *moving.findings]
    findings += pairs.fixed.flatten_onto(fixed) + pairs.moving.flatten_onto(moving)
    fixed_list, moving_list, pair_by = pairs.for_fit(dimension)
    # As the list's own findings, these reach the result and an exported folder.
    fixed_list = dataclasses.replace(fixed_list, findings=(*findings, *fixed_list.findings))
    fit_options = choices.fit_options | {"pair_by": pair_by}
    labelled = moving.node.IsA("vtkMRMLLabelMapVolumeNode") and choices.interpolation == "auto"
    image_options = {"folds": choices.folds, "interpolation": "nearest" if labelled else choices.interpolation}
    # What is at its default stays out of the fingerprint, so that scenes saved without it are still up to date.
    image_options |= {} if choices.refine == "off" else {"refine": choices.refine}
    extras = read_extras(settings, fixed, moving, dimension)
    paired = sw.pair_landmarks(fixed_list, moving_list, pair_by=pair_by)
    places = [(points.round(4) + 0.0).tolist() for points in (paired.fixed, paired.moving)]
    names = [(row.key, row.label, row.trusted) for row in used]
    state = json.dumps(
        [fixed.signature, moving.signature, places, names, fit_options, image_options | extras.signature]
    )
    fingerprint = hashlib.sha256(state.encode()).hexdigest()[:16]
    keys = [row.key for row in used]
    snapshot = Snapshot(fixed_list, moving_list, keys, fit_options, image_options, fingerprint, extras.points)
    return Inputs(fixed, moving, dimension, snapshot, extras.regions)


def shown_apart(settings: Settings) -> str | None:
    """A warning, if a click on a volume would not give the point that it shows."""
    for side in Side:
        volume, points = settings.node(VOLUME[side]), settings.node(POINTS[side])
        if volume and points and settings.is_warped(volume) != settings.is_warped(points):
            return _(
                "Only one of {volume} and {list} is under the result's transform, so the points are not shown on "
                "their anatomy; put both under it, or neither, before moving or placing points."
            ).format(volume=volume.GetName(), list=points.GetName())
    return None


def _missing(settings: Settings, roles: dict[Side, Role]) -> str:
    return _(" and the ").join(INPUT_NAMES[role] for role in roles.values() if not settings.node(role))
