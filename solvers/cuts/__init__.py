"""The mathematics of every cut, free of any solver."""
