"""The Pyomo.GDP model of the paper's two stages, and the exact AC model."""
