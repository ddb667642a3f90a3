"""An upper bound on the global optimum of problem (13), from a relaxation in fourth moments."""
