"""The Pyomo models: the paper's three formulations, and what can be added to any of them."""
