"""Local solves of an exact AC model: from one start after another, until a point passes."""

import logging
import math
import signal
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Var

from gmd_gdp.arrays import Array, Complex, Indices
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.equations import DOLLARS
from gmd_gdp.model.polar import Idle, Polar
from gmd_gdp.model.power_flow import SLACKS
from gmd_gdp.results.point import AcSolution, OperatingPoint, by_bus
from gmd_gdp.results.pricing import point_costs
from gmd_gdp.results.verification import Verifier
from gmd_gdp.solvers.ipopt import CompiledNlp
from gmd_gdp.solvers.ipopt_builds import IpoptOptions, Multipliers, NlpResult
from gmd_gdp.uncertainty.scenario import Scenario

log = logging.getLogger(__name__)

_NOISE_PU = 1e-7
"""An interior point never quite reaches zero; a slack below this is reported as none."""

_FAR = 0.6
"""A warm start omits branch limits with this much headroom, about half of Ipopt's linear system."""

_COLD: IpoptOptions = {
    "tol": 1e-6,
    "constr_viol_tol": 1e-8,
    "compl_inf_tol": 1e-7,
    "acceptable_tol": 1e-4,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_compl_inf_tol": 1e-6,
    "bound_relax_factor": 0.0,  # a voltage clipped back afterwards would break the balance
    "max_iter": 300,
    "mu_init": 10.0,  # the penalties make multipliers of 50 to 100 k$/h
    "min_refinement_steps": 0,
    "mumps_mem_percent": 100,
}
WARM: IpoptOptions = {
    **_COLD,
    **{f"warm_start_{kind}_push": 1e-2 for kind in ("bound", "slack_bound", "mult_bound")},
    "mu_strategy": "adaptive",  # Mehrotra's rule suits the barrier to how much has changed
    "mu_oracle": "probing",
    "corrector_type": "affine",
    "max_iter": 100,
    "fast_step_computation": "yes",
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
}
_CENTRE: IpoptOptions = {**_COLD, "mu_target": 0.01, "mu_init": 0.01, "compl_inf_tol": 1e-2}
_LAST_RESORT: IpoptOptions = {**_COLD, "mu_strategy": "adaptive", "max_iter": 1000}


class NoPointError(Exception):
    """No start led to a point that passes the independent check."""


@dataclass(frozen=True, eq=False)
class LocalOptimum:
    """A verified point, with the iterate behind it."""

    point: OperatingPoint
    mismatch_pu: float
    iterate: NlpResult


class _Start(NamedTuple):
    name: str
    x: Array
    options: IpoptOptions
    multipliers: Multipliers | None = None
    far_limits: Indices = np.zeros(0, dtype=np.int64)


class LocalAc:
    """An exact model, compiled."""

    def __init__(self, form: Polar) -> None:
        verifier = Verifier(form.grid, form.problem.options.free_shunts)
        self._form, self.model = form, (model := form.block)
        self.nlp = CompiledNlp(model, form.problem.options.nlp)
        self._verifier, self._network = verifier, verifier.network
        self._grid = grid = verifier.network.grid
        self._columns: dict[str, Any] = {}
        self._balance = [
            self.nlp.places(rows.values()) for rows in (model.real_balance, model.reactive_balance)
        ]
        self._preferred = np.argsort([not bus.reference for bus in grid.live_buses], kind="stable")
        self._limits = self.nlp.places(row for rows in form.branch_limits.values() for row in rows)
        self._ever_broken = np.zeros(len(self._limits), dtype=bool)
        self._topology: Topology | None = None
        self._idle: Idle | None = None

    def solve(
        self,
        topology: Topology,
        start: OperatingPoint | None,
        iterate: NlpResult | None,
        deadline: float,
    ) -> LocalOptimum:
        """`iterate`, from an earlier solve of this model, gives a primal-dual warm start."""
        self._set_topology(topology)
        failures = []
        for attempt in self._starts(start, iterate):
            result = self._run(attempt, deadline)
            fault: str | None = result.message.rstrip(".")
            if result.status == "infeasible":
                fault = "it could not meet the voltage and branch limits"
            if result.status == "converged":
                point = self._point(result.x)
                mismatch, fault, flows = self._verifier.check(topology, point, self._ties(result.x))
                if fault is None:
                    return LocalOptimum(replace(point, flows=flows), mismatch, result)
            failures.append(f"from {attempt.name}, {fault}")
        raise NoPointError(f"Ipopt found no valid AC point: {'; '.join(failures)}.")

    def solution(
        self,
        topology: Topology,
        optimum: LocalOptimum,
        worst: tuple[Scenario, ...],
        damage: float = 0.0,
    ) -> AcSolution:
        options = self._form.problem.options
        return AcSolution(
            status="verified",
            costs=point_costs(self._grid, options, topology, optimum.point, damage),
            point=optimum.point,
            worst_case=worst,
            mismatch_pu=optimum.mismatch_pu,
            nlp=self.nlp.build,
        )

    def centred(self, topology: Topology, iterate: NlpResult) -> Array:
        """A point like this optimum but well inside its limits, which leaves room for an outage."""
        self._set_topology(topology)
        centre = self._run(_Start("an optimum", iterate.x, _CENTRE, iterate.multipliers), math.inf)
        x = centre.x if centre.status == "converged" else iterate.x
        return self._put(x, **dict.fromkeys(SLACKS, np.zeros(len(self._preferred))))

    def restored(self, topology: Topology, x: Array) -> OperatingPoint | None:
        """A verified point near a centred one, if one is quickly found. It is no optimum.

        It sheds nothing but the load of dark buses.
        """
        self._set_topology(topology)
        held = np.concatenate([self._place(name) for name in SLACKS])
        if (found := self.nlp.restore(self._referenced(x), held[held >= 0])) is None:
            return None
        point = self._point(found)
        return None if self._verifier.check(topology, point, self._ties(found)).fault else point

    def _set_topology(self, topology: Topology) -> None:
        if topology == self._topology:
            return
        network, before = self._network, self._idle
        self._topology = self._idle = None  # Ctrl-C may leave the model half set
        closed, dark = network.closed(topology), network.dark(topology)
        island = network.islands(closed)
        first = self._preferred[np.unique(island[self._preferred], return_index=True)[1]]
        grid, unlit = self._grid, np.flatnonzero(dark)
        idle = Idle(
            {grid.live_branches[e].id for e in np.flatnonzero(~closed | dark[network.from_bus])},
            {grid.live_generators[k].id for k in np.flatnonzero(~network.running(topology))},
            {grid.live_buses[i].id for i in (*first, *unlit)},
            {grid.live_buses[i].id for i in unlit},
        )
        self._form.set_topology(idle, before)
        self._topology, self._idle, self._reference_of = topology, idle, first[island]

    def _run(self, start: _Start, deadline: float) -> NlpResult:
        """Solve without the limits that are far away, and again if the answer breaks one."""
        x, multipliers, far = self._referenced(start.x), start.multipliers, start.far_limits
        while time.monotonic() < deadline:
            result = self.nlp.solve(
                x, multipliers, without=self._limits[far], options=start.options, deadline=deadline
            )
            log.debug("From %s, %s in %d iterations", start.name, result.status, result.iterations)
            if result.status == "interrupted":
                signal.raise_signal(signal.SIGINT)  # it was held back; the caller decides
                raise NoPointError("Ipopt was interrupted.")
            if result.status == "time_limit":
                break
            broken = result.headroom[self._limits[far]] < 0
            if result.status != "converged" or not broken.any():
                return result
            self._ever_broken[far[broken]] = True
            x, multipliers = result.x, result.multipliers
            far = np.intersect1d(far, self._far_limits(result))
        raise NoPointError("The time limit came before Ipopt found a point.")

    def _far_limits(self, iterate: NlpResult) -> Indices:
        headroom = iterate.headroom[self._limits]
        return np.flatnonzero((headroom > _FAR) & np.isfinite(headroom) & ~self._ever_broken)

    def bus_prices(self, iterate: NlpResult) -> Complex:
        """$/h for one more p.u. of real (and, as the imaginary part, reactive) load at each bus."""
        real, reactive = (iterate.multipliers.rows[rows] for rows in self._balance)
        return np.asarray(DOLLARS * (real + 1j * reactive))

    def values(self, x: Array, name: str) -> Array:
        """One of the model's variables, in index order."""
        return np.asarray(np.append(x, 0.0)[self._place(name)])

    def _place(self, name: str) -> Any:
        if name not in self._columns:
            self._columns[name] = self.nlp.places(self.model.component(name).values())
        return self._columns[name]

    def _put(self, x: Array, **values: Array) -> Array:
        padded = np.append(x, 0.0)  # for the variables that appear in no row
        for name, numbers in values.items():
            if self.model.component(name).ctype is Var:
                padded[self._place(name)] = numbers
        return padded[:-1]

    def _referenced(self, x: Array) -> Array:
        angle = self.values(x, "angle")
        return self._put(x, angle=angle - angle[self._reference_of])

    def _starts(self, start: OperatingPoint | None, iterate: NlpResult | None) -> Iterator[_Start]:
        if iterate is not None:
            far = self._far_limits(iterate)
            yield _Start("an earlier optimum", iterate.x, WARM, iterate.multipliers, far)
        flat, base_mva = self._flat(), self._grid.base_mva
        if start is not None:
            given = self._put(
                flat,
                v=start.vm,
                angle=0 * start.vm if start.va_deg is None else np.radians(start.va_deg),
                p_gen=start.p_mw / base_mva,
                q_gen=start.q_mvar / base_mva,
                allowance=start.allowance_mvar / base_mva,
            )
            yield _Start("the given point", given, _COLD)
        yield _Start("a flat start", flat, _COLD)
        buses, units = self._grid.live_buses, self._grid.live_generators
        stored = self._put(
            flat,
            v=np.array([bus.vm_pu for bus in buses]),
            angle=np.radians([bus.va_deg for bus in buses]),
            p_gen=np.array([unit.p_mw for unit in units]) / base_mva,
            q_gen=np.array([unit.q_mvar for unit in units]) / base_mva,
        )
        yield _Start("the case's stored state", stored, _LAST_RESORT)

    def _flat(self) -> Array:
        return self._put(np.zeros(len(self.nlp.variables)), v=np.ones(len(self._preferred)))

    def _point(self, x: Array) -> OperatingPoint:
        grid = self._grid

        def mva(added: str, taken: str | None = None) -> Array:
            net = self.values(x, added) - (self.values(x, taken) if taken else 0)
            return grid.base_mva * np.where(np.abs(net) < _NOISE_PU, 0.0, net)

        vm = self.values(x, "v")
        if self._form.bears_loss:
            reactive_loss = vm * [loss.value for loss in self.model.loss.values()]
        else:
            reactive_loss = self.values(x, "allowance")
        return OperatingPoint(
            grid=grid,
            bus_ids=tuple(self.model.v),
            vm=vm,
            va_deg=np.degrees(self.values(x, "angle")),
            shed_mw=mva("p_short", "p_surplus"),
            shed_mvar=mva("q_short", "q_surplus"),
            allowance_mvar=grid.base_mva * reactive_loss,
            device_mvar=by_bus(
                grid, self.model.q_device, grid.base_mva * self.values(x, "q_device")
            ),
            generator_ids=tuple(self.model.p_gen),
            p_mw=grid.base_mva * self.values(x, "p_gen"),
            q_mvar=grid.base_mva * self.values(x, "q_gen"),
        )

    def _ties(self, x: Array) -> Complex:
        through = np.zeros(len(self._network.is_tie), dtype=complex)
        through[self._network.is_tie] = self.values(x, "p_tie") + 1j * self.values(x, "q_tie")
        return through
