"""One adapter per backend, and the exact methods that they share."""
