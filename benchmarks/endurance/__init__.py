"""The long run behind ``benchmarks/soak``."""
