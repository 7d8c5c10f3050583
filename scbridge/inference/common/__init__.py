"""What several methods share: fits under a null, statistics, effects and test inversion."""
