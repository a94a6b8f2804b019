"""What depends on Z alone: strata, bins and a basis of smooth functions."""
