"""A request, the stages that it passes through, and the summary and verdict of what comes out."""
