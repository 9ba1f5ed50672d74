"""The panel, and what it does for the user."""
