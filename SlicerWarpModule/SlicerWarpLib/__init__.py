"""The Slicer module's parts. Only `panel` imports Qt."""
