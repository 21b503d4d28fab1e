"""One relaxed AC power flow: the first stage's under the allowance, or a field's own."""

from gmd_gdp.model import first_stage
from gmd_gdp.model.branches import add_branches
from gmd_gdp.model.equations import Term
from gmd_gdp.model.tight import add_tight_cuts


def add_power_flow(block: Term) -> None:
    """(2b) to (2p), on a block that has the switches."""
    first_stage.add_voltages(block)
    first_stage.add_generators(block)
    add_branches(block)
    first_stage.add_power_balance(block)
    if block.problem.is_tight:
        add_tight_cuts(block)
