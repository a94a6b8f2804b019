"""Step 2: each column given Z, as residual features."""
