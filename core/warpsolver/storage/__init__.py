"""The stored form of a solution."""
