"""Find the treated sets with the lowest objective, by branch and bound or with SCIP."""
