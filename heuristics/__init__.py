"""Good points, quickly."""
