"""How wrong a warp may be."""
