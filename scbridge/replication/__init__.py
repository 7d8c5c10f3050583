"""Compute the papers' numbers live, and set them beside the published ones."""
