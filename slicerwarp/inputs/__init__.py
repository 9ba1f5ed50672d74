"""Images, masks and landmark lists, in whatever form they were given."""
