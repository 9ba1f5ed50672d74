"""A synthetic pair of CT series with landmarks and a known answer."""
