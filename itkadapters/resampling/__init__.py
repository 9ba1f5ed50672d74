"""Carrying an image onto another grid through a warp."""

from itkadapters.resampling.warping import resample

__all__ = ["resample"]
