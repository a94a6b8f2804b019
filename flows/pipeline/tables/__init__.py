"""A job over many tables: finding the tables, screening each as a job of its own, and sending one message on all."""
