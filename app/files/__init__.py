"""Reading and writing problems, arrays and results."""
