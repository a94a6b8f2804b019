"""The paper's statistics."""
