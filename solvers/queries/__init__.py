"""Questions that take several solves to answer. Each asks them through `decide`."""
