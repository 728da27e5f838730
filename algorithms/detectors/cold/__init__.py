"""COLD: COntinuous monitoring of Land Disturbance (Zhu et al.)."""
