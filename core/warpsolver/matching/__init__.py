"""What the images say: how well they agree, where a point's partner lies, and how to correct a warp."""
