"""Landmark files: reading them into LPS, pairing two lists, checking them against their images, and writing them."""
