"""A model fitted to landmark pairs: the pairs, the options, and each model's estimator."""
