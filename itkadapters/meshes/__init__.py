"""Surface files. Each is rewritten with new vertices, and keeps all else that it holds."""
