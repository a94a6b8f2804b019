"""The tables of a job: the one that it names, or those that its pattern matches."""
