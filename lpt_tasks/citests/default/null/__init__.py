"""Step 4: a p-value for each part, from permuting rows within bins or from flipping the signs of units."""
