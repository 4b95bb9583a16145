"""What the benchmarks and the soak run share."""
