"""Plots of grids, storms, plans and tables. Matplotlib is loaded only when one is drawn."""
