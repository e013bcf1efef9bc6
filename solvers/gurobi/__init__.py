"""Gurobi: adapter.py passes the model on, and callback.py adds the cuts."""
