"""From bins, X and Y to one of the paper's statistics and its permutation distribution."""
