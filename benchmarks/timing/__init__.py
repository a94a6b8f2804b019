"""The speed of single parts of the product."""
