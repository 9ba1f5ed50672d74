"""`Warp`, its file, and the questions that are asked of it."""
