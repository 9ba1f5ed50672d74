"""Nodes to arrays and back."""
