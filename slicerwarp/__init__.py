"""Landmark registration of medical images."""
