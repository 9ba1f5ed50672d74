"""Reading a landmark file of any format into LPS."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

import numpy as np
import SimpleITK as sitk

from itkadapters.files.text import quoted
from itkadapters.images.statements import statements_of
from itkadapters.landmarks.formats.files import read_lists
from itkadapters.landmarks.formats.point_list import PointList
from itkadapters.landmarks.frames import fit_to_image
from itkadapters.landmarks.lists import (
    FRAME_ASSUMED,
    POINT_LIST,
    Coordinates,
    Frame,
    Landmarks,
    Side,
    flag,
    make_landmarks,
)
from itkadapters.landmarks.units import in_image_units
from warpsolver.basics import Finding, InputError, check_choice, list_in_words

_FRAME_NAMES = {"lps": "LPS", "ras": "RAS", "voxel": "voxel indices"}


def read_landmarks(
    path: str | os.PathLike[str],
    *,
    image: sitk.Image | None = None,
    coordinates: Coordinates = "auto",
    list_name: str | None = None,
    side: Side | None = None,
    encoding: str | None = None,
) -> Landmarks:
    """Read one list of landmarks.

    Args:
        path: A Slicer, ImageJ, BigWarp, elastix or MNI tag file, or a table. Its content decides the format.
        image: The image that the landmarks were placed on. It converts voxel indices and settles the dimension.
        coordinates: What the numbers are. "auto" follows the file; where that is silent, two columns are pixels and
            three are LPS millimetres.
        list_name: The name or number of a list, in a file that holds several.
        side: Which half to take from a file of pairs.
        encoding: The text encoding, for a file that is neither UTF-8 nor UTF-16.
    """
    if side is not None:
        check_choice("side", side, get_args(Side))
    check_choice(flag("coordinates", side), coordinates, get_args(Coordinates))
    name = Path(path).name
    lists, file_findings = read_lists(Path(path), encoding, None if image is None else image.GetDimension())
    chosen, choice_findings = choose_list(lists, name, list_name, side)
    landmarks = interpret(chosen, name, image, coordinates, side)
    return replace(landmarks, findings=(*file_findings, *choice_findings, *landmarks.findings))


def interpret(
    chosen: PointList, name: str, image: sitk.Image | None, coordinates: Coordinates, side: Side | None
) -> Landmarks:
    """The landmarks that a file's own numbers stand for."""
    first_index = int(coordinates == "voxel-from-1")
    coordinates = "voxel" if coordinates == "voxel-from-1" else coordinates
    if not any(position is not None for position in chosen.positions):
        raise InputError(
            f"{name} holds no placed landmarks; check that it is the right file, saved after placing them."
        )
    is_calibrated = image is not None and statements_of(image).unit_mm is not None
    frame, frame_findings = _choose_frame(chosen, name, coordinates, side, is_calibrated)
    dimension = chosen.dimension
    landmarks = make_landmarks(
        np.subtract([position or [0.0] * dimension for position in chosen.positions], first_index),
        chosen.labels,
        placed=[position is not None for position in chosen.positions],
        name=name,
        coordinates=frame,
        sigma=chosen.sigma,
        trusted=chosen.trusted,
    )
    findings = (*chosen.findings, *frame_findings, *landmarks.findings)
    assumed = coordinates == "auto" and bool(chosen.frame in (None, "voxel") or chosen.doubt)
    landmarks = replace(landmarks, findings=findings, markup_type=chosen.markup_type, frame_assumed=assumed)
    landmarks = in_image_units(landmarks, chosen, image, coordinates, flag("coordinates", side))
    if chosen.from_corner:
        landmarks = _from_pixel_centres(landmarks, image)
    if image is not None:
        return fit_to_image(landmarks, image)
    if frame == "voxel" and (coordinates == "voxel" or chosen.needs_image):
        raise InputError(
            f"{name} holds voxel indices, which have no position without their image; give the image, or "
            f"{flag('coordinates', side)} lps to use the numbers as they are."
        )
    return landmarks


def _from_pixel_centres(landmarks: Landmarks, image: sitk.Image | None) -> Landmarks:
    points = landmarks.points.copy()
    sentence = f"{landmarks.name} measures from the corner of its picture, "
    if landmarks.in_voxels or image is not None:
        points[:, :2] -= 0.5 if landmarks.in_voxels or image is None else np.array(image.GetSpacing()[:2]) / 2
        sentence += "so its points were moved by half a pixel to count from the first pixel's centre."
    else:
        sentence += "and without that picture its points stay half a pixel off."
    return replace(landmarks, points=points, findings=(*landmarks.findings, Finding("pixel-corners", sentence)))


def choose_list(
    lists: list[PointList], name: str, list_name: str | None, side: Side | None
) -> tuple[PointList, list[Finding]]:
    titles = [f"{number} ({quoted(each.name)})" if each.name else str(number) for number, each in enumerate(lists, 1)]

    def named(wanted: str) -> list[PointList]:
        return [each for each in lists if each.name.casefold() == wanted.strip().casefold()]

    if list_name is not None:
        wanted = str(list_name)
        matches = named(wanted) or [each for number, each in enumerate(lists, 1) if str(number) == wanted.strip()]
        if len(matches) != 1:
            raise InputError(
                f"{name} has {len(matches) or 'no'} lists called {quoted(wanted)}; give {flag('list', side)} one of "
                f"these numbers or names: {list_in_words(titles)}."
            )
        return matches[0], []
    if len(lists) == 1:
        if side and lists[0].is_half and not named(side):
            raise InputError(f"{name} has only {lists[0].name} columns but was given as the {side} landmarks.")
        return lists[0], []
    matches = (named(side) if side else []) or [
        each for each in lists if each.markup_type == POINT_LIST and each.positions
    ]
    if len(matches) != 1:
        raise InputError(
            f"{name} holds {len(lists)} lists of points, {list_in_words(titles)}; "
            f"choose one by number or name with {flag('list', side)}."
        )
    if matches[0].is_half:
        return matches[0], []
    sentence = (
        f"Of the {len(lists)} lists in {name}, list {titles[lists.index(matches[0])]} was used; "
        f"{flag('list', side)} chooses another."
    )
    return matches[0], [Finding("list-chosen", sentence)]


def _choose_frame(
    points: PointList, name: str, coordinates: Frame | Literal["auto"], side: Side | None, is_calibrated: bool
) -> tuple[Frame, list[Finding]]:
    option = flag("coordinates", side)
    if coordinates != "auto":
        if points.frame in (None, coordinates) or (points.z_is_slice and is_calibrated):
            return coordinates, []
        sentence = f"{name} was read as {coordinates}, as {option} asks, although by its format it is {points.frame}."
        return coordinates, [Finding("frame-overridden", sentence, "warning")]
    if points.frame is None and points.doubt:
        raise InputError(f"{name} {points.doubt}; say which is right with {option} lps or {option} ras.")
    if points.frame is None and points.dimension == 2 and points.unit_mm is None:
        sentence = (
            f"{name} does not state its units, so its landmarks were read as pixels, counted from 0; "
            f"if they are millimetres, give {option} lps."
        )
        return "voxel", [Finding(FRAME_ASSUMED, sentence)]
    if points.frame is None:
        sentence = (
            f"{name} does not state its coordinate system, so its landmarks were read as LPS"
            f"{'' if points.unit_mm else ' millimetres'}; if that is wrong, give {option} ras or voxel."
        )
        return "lps", [Finding(FRAME_ASSUMED, sentence)]
    if points.doubt:
        sentence = f"{name} {points.doubt}; it was read as {_FRAME_NAMES[points.frame]}, which {option} can change."
        return points.frame, [Finding(FRAME_ASSUMED, sentence, "warning")]
    if points.frame == "voxel":
        unit = "pixels" if points.dimension == 2 else "voxel indices"
        sentence = f"The landmarks of {name} were read as {unit}; if they are millimetres, give {option} lps."
        return "voxel", [Finding(FRAME_ASSUMED, sentence)]
    return points.frame, []
