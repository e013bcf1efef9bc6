"""All the care that a changed or hand-written Pyomo model needs. A plain solve never comes here."""
