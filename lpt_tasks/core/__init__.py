"""What every other folder needs: errors, limits, seeds, threads and the result record."""
