"""Enclosures of the Jacobians of the moving fits. Lengths are counted in the fit's `scale`."""
