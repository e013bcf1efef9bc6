"""The problem, its solution check and its Pyomo formulations. No solver is imported here."""
