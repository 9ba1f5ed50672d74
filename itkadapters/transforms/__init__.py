"""Warps as displacement fields and ITK transforms. All map fixed to moving, in LPS."""
