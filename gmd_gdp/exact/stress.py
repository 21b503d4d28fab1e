"""AC optimal power flow under the losses of one actual field."""

import numpy as np

from gmd_gdp.exact.local_ac import LocalAc, NoPointError
from gmd_gdp.exact.losses import Losses
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.exact import stress_model
from gmd_gdp.model.problem import Problem
from gmd_gdp.results.options import Options
from gmd_gdp.results.point import AcSolution, OperatingPoint
from gmd_gdp.results.pricing import point_costs
from gmd_gdp.results.verification import Verifier
from gmd_gdp.storm.ambiguity import Storm
from gmd_gdp.storm.support import Field
from gmd_gdp.storm.worst_case import Scenario


class StressSolver:
    """Compiled once for a table of fields. No solve depends on those before it."""

    def __init__(self, grid: Grid, options: Options) -> None:
        self._grid, self._options = grid, options
        self._local = LocalAc(Verifier(grid), stress_model(grid, options))

    def solve(
        self,
        topology: Topology,
        field: Field,
        start: OperatingPoint | None = None,
        deadline: float | None = None,
    ) -> AcSolution:
        """The point's `allowance_mvar` holds the actual loss. `deadline` is on `time.monotonic`.

        A transformer beyond its limit on effective GIC does not stop the solve; `message` names it.
        """
        grid, model = self._grid, self._local.model
        losses = Losses(Problem(grid, Storm(0, mean=field), self._options), topology)
        loss_pu = losses.mvar(np.array([field]))[0] / grid.base_mva
        model.loss.store_values(dict(zip(model.v, loss_pu.tolist(), strict=True)))
        try:
            optimum = self._local.solve(topology, start, None, deadline)
        except NoPointError as error:
            return AcSolution(status="failed", message=str(error))
        return AcSolution(
            status="verified",
            costs=point_costs(grid, self._options, topology, optimum.point),
            point=optimum.point,
            worst_case=(Scenario(*field, 1.0),),
            mismatch_pu=optimum.mismatch_pu,
            message=losses.overload() or "",
        )
