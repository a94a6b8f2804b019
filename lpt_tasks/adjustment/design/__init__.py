"""The parts of the adjustment that depend on Z alone: strata, bins and a basis of smooth functions."""
