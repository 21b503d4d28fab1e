"""The command that writes the model for another solver."""

from typing import Annotated

import gmd_gdp
from gmd_gdp.cli.commands import ARGUMENTS, About, without
from gmd_gdp.cli.options import Case, DcVoltageLimit, Reading, StormOptions, Terms, one_of
from gmd_gdp.cli.output import Voice, require_free
from gmd_gdp.cli.plans import Formulation
from gmd_gdp.report.blocks import Report
from gmd_gdp.results.options import ModelArguments, Options


@without("gap", "time_limit", "threads", "seed", "nlp")
def export(
    *,
    case: Case,
    file: Annotated[str, About(ARGUMENTS, "FILE", "The .mps, .lp or .nl file to write.")],
    reading: Reading,
    storm: StormOptions,
    terms: Terms,
    formulation: Formulation = Options.formulation,
    relaxation: Annotated[
        str, About("Method", "NAME", f"{one_of('relaxation')}.")
    ] = Options.relaxation,
    dc_voltage_limit: DcVoltageLimit = Options.dc_voltage_limit,
    voice: Voice,
) -> None:
    """Write the transformed model, in $/h, for any solver.

    \b
    Examples:
      gmd-gdp export epri21 model.mps --radius 15 --mean 3 6 --support inner:3
      gmd-gdp export b4gic model.lp --radius 10 --support outer:6 --formulation bigm
    """
    voice.begin()
    require_free([file], reading.files(case))
    asked = terms.arguments()
    asked |= {"relaxation": relaxation, "dc_voltage_limit": dc_voltage_limit}
    asked = {name: asked[name] for name in asked.keys() & ModelArguments.__annotations__}
    written = gmd_gdp.export(
        reading.load(case), storm.storm(), file, formulation=formulation, **asked
    )
    summary = f"Wrote {', '.join(map(str, written))}"
    voice.show(Report(summary, [summary]))
