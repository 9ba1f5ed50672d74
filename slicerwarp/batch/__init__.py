"""Registering a cohort. Described in docs/batch.md."""
