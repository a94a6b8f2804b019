"""From a statistic's null distribution to a p-value."""
