"""For one pair of columns, which of the others account for their relation."""
