"""The default test when rows depend on each other: the signs of whole units are flipped. See docs/rows.md."""
