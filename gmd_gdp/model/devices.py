"""Converters, STATCOMs and free shunts, which the relaxed and the exact model treat alike."""

from pyomo.core import Constraint, Var, is_constant

from gmd_gdp.grid.grid import Grid
from gmd_gdp.model.equations import Term, device_limits


def add_devices(model: Term, grid: Grid, free_shunts: bool, w: Term) -> None:
    """One source of Q at each bus that has any. `w` holds each bus's squared voltage."""
    buses = grid.adjustable_buses(free_shunts)
    model.q_device = Var(buses, initialize=0)
    model.device_floor, model.device_ceiling = Constraint(buses), Constraint(buses)
    for i, q in model.q_device.items():
        bus = grid.bus(i)
        q.bounds = device_limits(grid, bus, free_shunts, bus.v_max_pu, bus.v_max_pu**2)
        low, high = device_limits(grid, bus, free_shunts, model.v[i], w[i])
        if low is not None and not is_constant(low):
            model.device_floor[i] = q >= low
        if high is not None and not is_constant(high):
            model.device_ceiling[i] = q <= high
