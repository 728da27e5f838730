"""SLIMS: Shrinking Latency in Multiple Streams (Perez, 2022)."""
