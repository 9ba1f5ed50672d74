"""Functions on whole grids, for about the cost of filling the array. A mapping picks the method that suits it."""
