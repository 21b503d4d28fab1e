"""The parts of the Pyomo.GDP model, and the exact AC model from the same parts."""
