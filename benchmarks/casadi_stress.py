"""The problem of `stress`, written afresh in CasADi as its users would, and solved by its Ipopt."""

import casadi as ca
import numpy as np
from scipy import sparse

SHED_COST = 50.0
"""In k$/h per p.u., the unit that suits Ipopt."""
COLD = {
    "sb": "yes",
    "print_level": 0,
    "tol": 1e-6,
    "constr_viol_tol": 1e-8,
    "compl_inf_tol": 1e-7,
    "bound_relax_factor": 0.0,
    "mu_init": 10.0,
}


def warm_options(barrier):
    pushes = {f"warm_start_{kind}_push": barrier for kind in ("bound", "slack_bound", "mult_bound")}
    return COLD | pushes | {"warm_start_init_point": "yes", "mu_init": barrier}


def column(items, name):
    return np.array([getattr(item, name) for item in items], dtype=float)


class CasadiStress:
    """For a connected grid with polynomial costs and no ideal ties. The losses are parameters."""

    def __init__(self, grid):
        buses, lines, units = grid.live_buses, grid.live_branches, grid.live_generators
        base, count = grid.base_mva, len(buses)
        place = {bus.id: index for index, bus in enumerate(buses)}

        def at(items, end):
            rows = [place[getattr(item, end)] for item in items]
            cells = np.ones(len(rows)), (rows, range(len(rows)))
            return ca.DM(sparse.csc_matrix(cells, shape=(count, len(rows))))

        v, angle, loss = (ca.SX.sym(name, count) for name in ("v", "angle", "loss"))
        p, q, slack = (
            ca.SX.sym("p", len(units)),
            ca.SX.sym("q", len(units)),
            ca.SX.sym("s", count, 4),
        )
        starts, ends, sites = at(lines, "from_bus"), at(lines, "to_bus"), at(units, "bus")
        across = (starts - ends).T @ angle
        s_from, s_to = branch_powers(lines, starts.T @ v, ends.T @ v, across)
        real = starts @ s_from[0] + ends @ s_to[0] - sites @ p - slack[:, 0] + slack[:, 1]
        real += (column(buses, "load_mw") + v * column(buses, "current_load_mw")) / base
        real += v**2 * column(buses, "shunt_mw") / base
        reactive = starts @ s_from[1] + ends @ s_to[1] - sites @ q - slack[:, 2] + slack[:, 3]
        reactive += (column(buses, "load_mvar") + v * column(buses, "current_load_mvar")) / base
        reactive += loss * v - v**2 * column(buses, "shunt_mvar") / base
        rating = column(lines, "rating_mva") / base
        low, high = (np.radians(column(lines, f"angle_{end}_deg")) for end in ("min", "max"))
        rated = np.flatnonzero(np.isfinite(rating)).tolist()
        limited = np.flatnonzero(np.isfinite(low) | np.isfinite(high)).tolist()
        thermal = [(s[0] ** 2 + s[1] ** 2)[rated] / rating[rated] for s in (s_from, s_to)]
        costs = [unit.cost for unit in units]
        fuel = column(costs, "fixed").sum() + ca.dot(base * p, column(costs, "per_mw"))
        fuel += ca.dot((base * p) ** 2, column(costs, "per_mw2"))
        self.problem = {
            "x": ca.vertcat(v, angle, p, q, ca.vec(slack)),
            "p": loss,
            "f": fuel / 1000 + SHED_COST * ca.sum1(ca.vec(slack)),
            "g": ca.vertcat(real, reactive, *thermal, across[limited]),
        }
        swing = np.full(count, np.inf)
        swing[column(buses, "reference").argmax()] = 0

        def limits(end, angles, slacks):
            power = (column(units, name) / base for name in (f"p_{end}_mw", f"q_{end}_mvar"))
            return np.r_[column(buses, f"v_{end}_pu"), angles, *power, np.full(4 * count, slacks)]

        self.limits = {
            "lbx": limits("min", -swing, 0),
            "ubx": limits("max", swing, np.inf),
            "lbg": np.r_[np.zeros(2 * count), np.full(2 * len(rated), -np.inf), low[limited]],
            "ubg": np.r_[np.zeros(2 * count), rating[rated], rating[rated], high[limited]],
        }
        self.limits = {name: ca.DM(values) for name, values in self.limits.items()}
        self.flat = np.r_[np.ones(count), np.zeros(self.problem["x"].numel() - count)]

    def solver(self, options):
        """A function from the losses in p.u. and an earlier answer to the cost and the answer."""
        ipopt = ca.nlpsol("stress", "ipopt", self.problem, {"print_time": False, "ipopt": options})

        def solve(loss_pu, earlier=None):
            start = {f"{name}0": earlier[name] for name in ("x", "lam_x", "lam_g") if earlier}
            answer = ipopt(p=loss_pu, **self.limits, **(start or {"x0": self.flat}))
            return 1000 * float(answer["f"]) if ipopt.stats()["success"] else None, answer

        return solve


def branch_powers(lines, v_from, v_to, across):
    """(P, Q) into each end, from MATPOWER's four admittances."""
    series = 1 / (column(lines, "r_pu") + 1j * column(lines, "x_pu"))
    tap, charged = column(lines, "tap"), series + 0.5j * column(lines, "b_pu")
    turned = across - np.radians(column(lines, "shift_deg"))
    mutual, product = -series / tap, v_from * v_to
    cos, sin = product * ca.cos(turned), product * ca.sin(turned)

    def end(own, side, v, sin):
        own = own + column(lines, f"g_{side}_pu") + 1j * column(lines, f"b_{side}_pu")
        return (
            v**2 * own.real + cos * mutual.real + sin * mutual.imag,
            -(v**2) * own.imag - cos * mutual.imag + sin * mutual.real,
        )

    return end(charged / tap**2, "from", v_from, sin), end(charged, "to", v_to, -sin)
