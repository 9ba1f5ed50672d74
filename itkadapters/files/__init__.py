"""Text decoding, atomic output and units."""
