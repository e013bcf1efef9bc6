"""Long proofs: the search of a size as a ledger of subproblems, which a file can keep and a cluster can answer."""
