"""The one way from a set of rows to its findings, for the library, the commands and the flow alike."""
