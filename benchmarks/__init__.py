"""Measurements of size, power, speed and memory. Run each as `python -m benchmarks.NAME`."""
