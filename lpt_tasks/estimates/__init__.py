"""How large a relation is in the outcome's own units, with its interval, and in words. See docs/method/estimates.md."""
