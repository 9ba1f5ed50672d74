"""The slice views: which show what, their layout, the overlay, and the link between the two sides."""
