"""What follows the loss of one branch or generator."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.names import switches_labelled
from gmd_gdp.grid.topology import Switch

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["solved", "screened", "failed", "unchecked"]
"""A "screened" outage has a verified power flow that sheds only the load that is dark. That point
is no optimum, so it has no cost."""


class Outage(NamedTuple):
    """One outage under a plan, beside the same outage of the intact grid."""

    kind: Literal["branch", "generator"]
    id: int
    status: Status
    cost: float | None = None
    shed_mw: float | None = None
    """Demand that is not served."""
    intact_shed_mw: float | None = None
    intact_status: Status = "unchecked"
    surplus_mw: float | None = None
    """Generation that has nowhere to go, such as the minimum of a unit that is cut off."""
    shed_mvar: float | None = None
    """Not served, plus surplus."""
    dark_buses: int | None = None
    message: str = ""

    @property
    def added_mw(self) -> float | None:
        """What the plan adds to the shedding; None unless both sides are known."""
        if self.shed_mw is None or self.intact_shed_mw is None:
            return None
        return self.shed_mw - self.intact_shed_mw


def unanswered(lost: Switch, status: Status, message: str = "") -> Outage:
    assert lost.kind != "blocker"
    return Outage(lost.kind, lost.id, status, message=message)


def worst_first(outages: Iterable[Outage]) -> list[Outage]:
    """An outage with no answer may be the worst of all, so those lead."""

    def rank(outage: Outage) -> tuple[float, float, str, int]:
        shed = math.inf if outage.shed_mw is None else outage.shed_mw
        return -shed, -(outage.cost or 0.0), outage.kind, outage.id

    return sorted(outages, key=rank)


def outage_frame(grid: Grid, outages: Sequence[Outage]) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(outages, columns=list(Outage._fields))
    figures = "cost", "shed_mw", "intact_shed_mw", "surplus_mw", "shed_mvar"
    frame = frame.astype({**dict.fromkeys(figures, float), "dark_buses": "Int64"})
    frame.insert(6, "added_mw", frame["shed_mw"] - frame["intact_shed_mw"])
    return switches_labelled(frame, grid, frame["kind"])
