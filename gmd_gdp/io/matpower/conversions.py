"""The few statements that end MATPOWER's own cases. Each is known by its text; none is run."""

import math
import re

from gmd_gdp.io.matpower.tables import COLUMNS, CaseFile, Row

_COLUMN_NAMES = (
    "define_constants",
    "[PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
    "LAM_P LAM_Q MU_VMAX MU_VMIN] = idx_bus",
    "[F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST "
    "ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX] = idx_brch",
)
_VOLTS = "Vbase = mpc.bus(1 BASE_KV) * 1e3"
_VOLT_AMPS = "Sbase = mpc.baseMVA * 1e6"
_FROM_OHMS = "mpc.branch(: [BR_R BR_X]) = mpc.branch(: [BR_R BR_X]) / (Vbase^2 / Sbase)"
_FROM_KW = "mpc.bus(: [PD QD]) = mpc.bus(: [PD QD]) / 1e3"
_MVAR_FROM_MVA = "mpc.bus(: QD) = mpc.bus(: PD) * sin(acos(pf))"
_MW_FROM_MVA = "mpc.bus(: PD) = mpc.bus(: PD) * pf"
_POWER_FACTOR = re.compile(r"pf=(0?\.\d+|1(?:\.0*)?)")


class Conversions:
    def __init__(self, case: CaseFile) -> None:
        self.case = case
        self._values: dict[str, float] = {}

    def apply(self, tokens: list[str]) -> bool:
        """Have the effect of this statement, if it is a known one and what it uses is defined."""
        text, values = "".join(tokens), self._values

        def says(*statements: str) -> bool:
            return any(text == statement.replace(" ", "") for statement in statements)

        if factor := _POWER_FACTOR.fullmatch(text):
            values["pf"] = float(factor[1])
        elif says(_VOLTS):
            values["kV"] = self._first("bus", "baseKV")
        elif says(_VOLT_AMPS):
            values["MVA"] = self._first("basemva", "baseMVA")
        elif says(_FROM_OHMS) and values.get("kV") and values.get("MVA"):
            for column in ("r", "x"):
                self._scale("branch", column, values["MVA"] / values["kV"] / values["kV"])
            self.case.note("Impedances are converted from ohms, as the file's last lines say.")
        elif says(_FROM_KW):
            for column in ("Pd", "Qd"):
                self._scale("bus", column, 1e-3)
            self.case.note("Loads are converted from kW, as the file's last lines say.")
        elif says(_MVAR_FROM_MVA) and "pf" in values:
            self._scale("bus", "Qd", math.sqrt(1 - values["pf"] ** 2), source="Pd")
        elif says(_MW_FROM_MVA) and "pf" in values:
            self._scale("bus", "Pd", values["pf"])
            self.case.note(f"Loads are converted from MVA, at the power factor {values['pf']:g}.")
        else:
            return says(*_COLUMN_NAMES)
        return True

    def _rows(self, table: str, column: str) -> list[Row]:
        """They need reach no further than this column."""
        names = COLUMNS[table].split()
        return self.case.rows(table, " ".join(names[: names.index(column) + 1]))

    def _first(self, table: str, column: str) -> float:
        values = self.case.each(self._rows(table, column)[:1], lambda row: row.number(column))
        return values[0] if values else 0.0

    def _scale(self, table: str, column: str, factor: float, source: str = "") -> None:
        def convert(row: Row) -> None:
            row.cells[row.columns[column.lower()]] = repr(row.number(source or column) * factor)

        self.case.each(self._rows(table, column), convert)
