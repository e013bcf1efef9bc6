"""Gurobi: adapter.py passes the model on, callback.py has the cuts, and events.py is the callback's plumbing."""
