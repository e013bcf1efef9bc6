"""SCIP: adapter.py passes the model on, and the other modules are its plugins."""
