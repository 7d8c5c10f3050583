"""`design_power`: the power of a design, from placebo experiments in past periods."""
