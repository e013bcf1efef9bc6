"""One reader for each format. Each gives the named arrays of a file."""
