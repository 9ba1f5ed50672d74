"""Finding, removing and avoiding folds."""
