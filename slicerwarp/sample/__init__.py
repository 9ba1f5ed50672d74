"""A synthetic pair of CT series with landmarks and a known answer."""

from slicerwarp.sample.files import write_sample

__all__ = ["write_sample"]
