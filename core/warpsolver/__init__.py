"""Kernels, fitting, error estimates, folds and dense fields. Arrays in, arrays out."""
