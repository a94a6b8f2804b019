"""A job over many tables: which they are, screening each as a job of its own, and the one message about all."""
