"""Causal skeleton search: PC-stable on the same test, and what can be done with its graph."""
