"""Landmark files: reading them into LPS, pairing two lists, checking them against their images, and writing them."""

from itkadapters.landmarks.frames import fit_to_image
from itkadapters.landmarks.model import Coordinates, Landmarks, Side, make_landmarks
from itkadapters.landmarks.pairing import PairBy, Pairs, pair_landmarks
from itkadapters.landmarks.placement import check_placement
from itkadapters.landmarks.reading import read_landmarks
from itkadapters.landmarks.writing import write_landmarks

__all__ = [
    "Coordinates",
    "Landmarks",
    "PairBy",
    "Pairs",
    "Side",
    "check_placement",
    "fit_to_image",
    "make_landmarks",
    "pair_landmarks",
    "read_landmarks",
    "write_landmarks",
]
