"""How long a run will take, and how far it has come."""
