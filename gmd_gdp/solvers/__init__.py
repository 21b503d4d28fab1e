"""One small adapter for each solver, and the forms in which they take a Pyomo model."""
