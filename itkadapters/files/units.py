"""Units of length, by the names that files give them."""

import unicodedata

# Keys are normalised (NFKC) and case-folded, which makes the micro sign a Greek mu.
UNITS_MM = {
    name: length
    for length, short, prefix in (
        (1e-6, "nm", "nano"),
        (1e-3, "um μm micron microns", "micro"),
        (1.0, "mm", "milli"),
        (10.0, "cm", "centi"),
        (1000.0, "m", ""),
    )
    for name in (*short.split(), *(prefix + metre for metre in ("meter", "meters", "metre", "metres")))
} | {"inch": 25.4, "inches": 25.4}
VOXEL_WORDS = {"px", "pix", "pixel", "pixels", "vox", "voxel", "voxels", "index", "idx", "ijk"}


def length_of(unit: str) -> float | None:
    """In millimetres, if `unit` names a length."""
    return UNITS_MM.get(unicodedata.normalize("NFKC", unit).casefold().strip())
