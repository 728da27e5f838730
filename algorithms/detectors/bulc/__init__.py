"""BULC: Bayesian Updating of Land Cover (Cardille and Fortin, 2016)."""
