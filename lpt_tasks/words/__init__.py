"""Results in plain words, as sections of text that a terminal, a message or a page can show."""
