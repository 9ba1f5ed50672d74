"""The default for landmarks that are too few, or too flat, to determine an affine map."""
