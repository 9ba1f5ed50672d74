"""Errors, findings, progress, threads and arrays: what every other part uses."""
