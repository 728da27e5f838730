"""CMFDA: the Continuous Monitoring of Forest Disturbance Algorithm (Zhu, Woodcock and Olofsson, 2012)."""
