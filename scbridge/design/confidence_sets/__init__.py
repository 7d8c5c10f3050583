"""The effects that an experiment's permutation test does not reject."""
