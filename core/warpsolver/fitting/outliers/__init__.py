"""Finding landmarks that the others contradict."""
