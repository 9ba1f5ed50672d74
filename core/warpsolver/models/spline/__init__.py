"""Smoothing splines: their priors, linear systems and automatic choices."""
