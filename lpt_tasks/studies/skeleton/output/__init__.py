"""From a finished graph to its edges, arrows, notes and files."""
