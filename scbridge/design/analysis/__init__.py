"""`analyze_experiment`: estimate and test the effect, once the experiment has run."""
