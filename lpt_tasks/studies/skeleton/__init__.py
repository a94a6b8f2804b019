"""The search for a causal skeleton: the search algorithms, the orientation of edges, and the output of the graph."""
