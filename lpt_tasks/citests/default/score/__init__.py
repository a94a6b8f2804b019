"""Step 3: products of features, summed by region or by unit. These sums add over blocks of rows."""
