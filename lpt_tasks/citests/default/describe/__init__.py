"""Step 5: from the parts to one p-value, a shape, an effect and warnings, in one way for both nulls."""
