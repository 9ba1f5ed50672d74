"""The whole fit: wrong landmarks are found, a model is fitted to the rest, and the solution says what happened."""
