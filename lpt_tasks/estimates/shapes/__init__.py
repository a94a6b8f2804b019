"""A closer look at one finding: where its curve bends, where it is strongest, and the points of its plots."""
