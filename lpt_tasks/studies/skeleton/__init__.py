"""Causal skeleton search: two searches on the same test, and what can be done with its graph."""
