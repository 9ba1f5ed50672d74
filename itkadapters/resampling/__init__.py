"""Carrying an image onto another grid through a warp."""
