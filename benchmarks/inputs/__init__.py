"""The models, tables and peers that benchmarks and tests share."""
