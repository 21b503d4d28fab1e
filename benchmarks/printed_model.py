"""The model of Ryu, Nagarajan and Bent (2020) as printed, straight into SCIP.

This is the speed baseline and an independent check, so it takes from gmd-gdp only the case, its
dc network and the support's vertices. It is meant to be fair: kV, kA and k$, SCIP's default
settings and one thread. It prints one line of JSON, with costs in $/h.

    python benchmarks/printed_model.py epri21 --radius 15 --mean 3 6
"""

import argparse
import json
import math
import time
from collections import defaultdict

from pyscipopt import Model, quicksum

from gmd_gdp.errors import InputError
from gmd_gdp.grid.dc import EARTH, dc_network
from gmd_gdp.grid.validation import require_gic_data
from gmd_gdp.io.load import load
from gmd_gdp.uncertainty.storm import Storm

SHED_COST = 50.0  # κˡ, k$ per p.u.
DAMAGE_COST = 100.0  # κˢ
DC_LIMIT_KV = 10.0  # v̄ᵈ
STATUS = {"gaplimit": "optimal", "timelimit": "time_limit", "userinterrupt": "interrupted"}


class PrintedModel:
    """Problem (2), with one copy of problem (3) for each vertex of the support."""

    def __init__(self, grid, storm):
        require_printed_equipment(grid)
        self.grid, self.network, self.scip = grid, dc_network(grid), Model()
        self.closed, self.v, self.w, self.allowance = {}, {}, {}, {}
        self.p_out, self.q_out = defaultdict(list), defaultdict(list)
        for bus in grid.live_buses:
            self.add_voltage(bus)
        for branch in grid.live_branches:
            self.add_branch(branch)
        fuel = quicksum(self.add_generator(unit) for unit in grid.live_generators)
        shed = quicksum(self.add_balance(bus) for bus in grid.live_buses)
        self.scip.setObjective(fuel + SHED_COST * shed + self.add_expected_damage(storm))

    def require(self, *constraints):
        for constraint in constraints:
            self.scip.addCons(constraint)

    def mccormick(self, x, x_range, y, y_range):
        """⟨x, y⟩ᴹᶜ."""
        (x_low, x_high), (y_low, y_high) = x_range, y_range
        product = self.scip.addVar(lb=x_low * y_low, ub=x_high * y_high)
        self.require(
            product >= x_low * y + y_low * x - x_low * y_low,
            product >= x_high * y + y_high * x - x_high * y_high,
            product <= x_low * y + y_high * x - x_low * y_high,
            product <= x_high * y + y_low * x - x_high * y_low,
        )
        return product

    def switch(self, free):
        return self.scip.addVar(vtype="B", lb=0 if free else 1)

    def add_voltage(self, bus):
        """(2m) and (2o)."""
        low, high = bus.v_min_pu, bus.v_max_pu
        v = self.v[bus.id] = self.scip.addVar(lb=low, ub=high)
        w = self.w[bus.id] = self.scip.addVar(lb=low**2, ub=high**2)
        self.allowance[bus.id] = self.scip.addVar()
        self.require(v * v <= w, w <= (high + low) * v - high * low)

    def add_branch(self, branch):
        """(2d) to (2l)."""
        scip, i, j = self.scip, self.grid.bus(branch.from_bus), self.grid.bus(branch.to_bus)
        z = self.closed[branch.id] = self.switch(branch.switchable)
        wi, wj = (
            self.mccormick(z, (0, 1), self.w[bus.id], (bus.v_min_pu**2, bus.v_max_pu**2))
            for bus in (i, j)
        )
        wc, ws, pi, pj, qi, qj = (scip.addVar(lb=None) for _ in range(6))
        admittance, tap = 1 / complex(branch.r_pu, branch.x_pu), branch.tap
        g, b, charging = admittance.real, admittance.imag, branch.b_pu / 2
        self.require(
            pi == g * wi / tap**2 - (g * wc + b * ws) / tap,
            pj == g * wj - (g * wc - b * ws) / tap,
            qi == -(b + charging) * wi / tap**2 + (b * wc - g * ws) / tap,
            qj == -(b + charging) * wj + (b * wc + g * ws) / tap,
            wc * wc + ws * ws <= wi * wj,
        )
        if math.isfinite(rating := branch.rating_mva / self.grid.base_mva):
            self.require(pi * pi + qi * qi <= z * rating**2, pj * pj + qj * qj <= z * rating**2)
        low, high = math.radians(branch.angle_min_deg), math.radians(branch.angle_max_deg)
        least, most = i.v_min_pu * j.v_min_pu, i.v_max_pu * j.v_max_pu
        if -math.pi / 2 < low <= 0 <= high < math.pi / 2:
            self.require(math.tan(low) * wc <= ws, ws <= math.tan(high) * wc)
            wc_low = least * math.cos(max(-low, high))
            ws_low, ws_high = most * math.sin(low), most * math.sin(high)
        else:
            wc_low, ws_low, ws_high = -most, -most, most
        self.require(wc_low * z <= wc, wc <= most * z, ws_low * z <= ws, ws <= ws_high * z)
        for bus, p, q in (i, pi, qi), (j, pj, qj):
            self.p_out[bus.id].append(p)
            self.q_out[bus.id].append(q)

    def add_generator(self, unit):
        """(2n) and (2p). Returns its cost."""
        base, z = self.grid.base_mva, self.switch(unit.switchable)
        p, q, squared = self.scip.addVar(lb=None), self.scip.addVar(lb=None), self.scip.addVar()
        links = [b.id for b in self.grid.live_branches if unit.bus in (b.from_bus, b.to_bus)]
        self.require(
            quicksum(self.closed[e] for e in links) >= z,
            unit.p_min_mw / base * z <= p,
            p <= unit.p_max_mw / base * z,
            unit.q_min_mvar / base * z <= q,
            q <= unit.q_max_mvar / base * z,
            unit.cost.per_mw2 * base**2 / 1000 * p * p <= squared,
        )
        self.p_out[unit.bus].append(-p)
        self.q_out[unit.bus].append(-q)
        return (unit.cost.fixed * z + unit.cost.per_mw * base * p) / 1000 + squared

    def add_balance(self, bus):
        """(2b) and (2c). Returns the sum of the slacks."""
        base, w = self.grid.base_mva, self.w[bus.id]
        p_plus, p_minus, q_plus, q_minus = (self.scip.addVar() for _ in range(4))
        p_load = (bus.load_mw + bus.current_load_mw * self.v[bus.id] + bus.shunt_mw * w) / base
        q_load = (
            bus.load_mvar + bus.current_load_mvar * self.v[bus.id] - bus.shunt_mvar * w
        ) / base
        self.require(
            quicksum(self.p_out[bus.id]) == p_plus - p_minus - p_load,
            quicksum(self.q_out[bus.id]) == q_plus - q_minus - q_load - self.allowance[bus.id],
        )
        return p_plus + p_minus + q_plus + q_minus

    def add_expected_damage(self, storm):
        """Proposition 4 for a triangle, and Proposition 1 for any other polygon."""
        fields = storm.ambiguity.support.corners.tolist()
        damages = [self.add_damage(self.add_currents(*field)) for field in fields]
        if storm.ambiguity.only_distribution is not None:
            return quicksum(
                p * d
                for p, d in zip(storm.ambiguity.only_distribution.tolist(), damages, strict=True)
            )
        eta, tilt_east, tilt_north = (self.scip.addVar(lb=None) for _ in range(3))
        for (east, north), damage in zip(fields, damages, strict=True):
            self.require(eta >= damage - tilt_east * east - tilt_north * north)
        return eta + tilt_east * storm.mean[0] + tilt_north * storm.mean[1]

    def add_currents(self, east, north):
        """(3b) to (3e). Returns the kA in each dc edge."""
        nodes = range(self.network.node_count)
        kv = [0 if node == EARTH else self.scip.addVar(lb=None) for node in nodes]
        currents, leaving = [], defaultdict(list)
        for edge in self.network.edges:
            induced = (edge.east_km * east + edge.north_km * north) / 1000
            drop, current = kv[edge.tail] - kv[edge.head], self.scip.addVar(lb=None)
            volts = current / edge.siemens
            if edge.switch is not None and edge.switch.kind == "branch":
                z = self.closed[edge.switch.id]
                above, below = DC_LIMIT_KV + induced, DC_LIMIT_KV - induced  # M⁺ and M⁻
                self.require(
                    volts <= drop + induced + below * (1 - z),
                    volts >= drop + induced - above * (1 - z),
                    -z * below <= volts,
                    volts <= z * above,
                )
            else:
                self.require(volts == drop + induced)
            currents.append(current)
            leaving[edge.tail].append(current)
            leaving[edge.head].append(-current)
        self.require(*(quicksum(flows) == 0 for node, flows in leaving.items() if node != EARTH))
        return currents

    def add_damage(self, currents):
        """(3a) and (3f) to (3h)."""
        losses = defaultdict(list)
        for core in self.network.cores:
            bus, limit = self.grid.bus(core.bus), core.limit_amps / 1000
            effective = self.scip.addVar(ub=limit)
            theta = quicksum(turns * currents[edge] for edge, turns in core.turns.items())
            self.require(effective >= theta, effective >= -theta)
            u = self.mccormick(self.v[bus.id], (bus.v_min_pu, bus.v_max_pu), effective, (0, limit))
            losses[bus.id].append(1000 * core.mvar_per_amp / self.grid.base_mva * u)
        excess = {bus: self.scip.addVar() for bus in losses}
        for bus, terms in losses.items():
            self.require(self.allowance[bus] >= quicksum(terms) - excess[bus])
        return DAMAGE_COST * quicksum(excess.values())

    def solve(self, gap, time_limit, settings=None):
        scip = self.scip
        scip.hideOutput()
        scip.setParams({"limits/gap": gap, "lp/threads": 1} | (settings or {}))
        if time_limit is not None:
            scip.setParam("limits/time", time_limit)
        scip.optimize()
        found, bound = scip.getNSols() > 0, scip.getDualbound()
        return {
            "status": STATUS.get(scip.getStatus(), scip.getStatus()),
            "objective": 1000 * scip.getObjVal() if found else None,
            "lower_bound": None if scip.isInfinity(abs(bound)) else 1000 * bound,
            "open_branches": [e for e, z in self.closed.items() if found and scip.getVal(z) < 0.5],
            "nodes": scip.getNTotalNodes(),
        }


def require_printed_equipment(grid):
    """Refuse what the paper's equations cannot express, rather than solve another grid."""
    require_gic_data(grid)
    for b in grid.live_branches:
        end_shunts = b.g_from_pu, b.b_from_pu, b.g_to_pu, b.b_to_pu
        unrated_core = b.windings and math.isinf(b.rating_mva)
        if b.is_tie or b.shift_deg or b.part_of or any(end_shunts) or unrated_core:
            raise InputError(
                f"Branch {b.id} is beyond the printed model, which has no tie, phase shift, "
                "third winding, end shunt or unrated transformer. Use another case."
            )
    for unit in grid.live_generators:
        limits = unit.p_min_mw, unit.p_max_mw, unit.q_min_mvar, unit.q_max_mvar
        if unit.cost.points or not all(map(math.isfinite, limits)):
            raise InputError(
                f"Generator {unit.id} is beyond the printed model, which has no piecewise cost "
                "or infinite limit. Use another case."
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("case")
    parser.add_argument("--gic", metavar="FILE")
    parser.add_argument("--radius", type=float, required=True, help="V/km")
    parser.add_argument("--mean", type=float, nargs=2, required=True, metavar=("E", "N"))
    parser.add_argument("--support", default="inner:3")
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--time-limit", type=float, metavar="SECONDS")
    parser.add_argument("--settings", type=json.loads, metavar="JSON", help="SCIP's parameters")
    arguments = parser.parse_args()
    started = time.perf_counter()
    try:
        storm = Storm(arguments.radius, arguments.mean, arguments.support)
        if storm.ambiguity.support.has_arc:
            raise InputError("The printed model needs a polygon, such as --support inner:3.")
        model = PrintedModel(load(arguments.case, gic=arguments.gic), storm)
    except InputError as error:
        parser.error(str(error))
    result = model.solve(arguments.gap, arguments.time_limit, arguments.settings)
    print(json.dumps(result | {"seconds": time.perf_counter() - started}))


if __name__ == "__main__":
    main()
