"""`design_experiment`: choose the treated units. Its formulas are in `common/objective.py`."""
