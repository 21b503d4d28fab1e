"""A multi-terminal dc line: the dc network is solved for its orders, in kV and kA."""

from typing import NamedTuple

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.grid.equipment import Device
from gmd_gdp.io.psse.converters import BLOCKED, BY_CURRENT, BY_POWER, idle, line_commutated
from gmd_gdp.io.psse.raw_file import DcLines, RawFile
from gmd_gdp.io.psse.record import Record

_LEAST_OHMS = 1e-4
_MAX_DC_BUSES = 200
_MAX_ROUNDS = 200


class _Terminal(NamedTuple):
    across: Array
    """Its dc voltage is this times the dc buses' voltages, on either pole."""
    order: float
    holds_voltage: bool


def multi_terminal(raw: RawFile, lines: DcLines) -> list[Device]:
    head = lines.head
    mode = head.code("MDC", (BLOCKED, BY_POWER, BY_CURRENT), BLOCKED)
    if mode == BLOCKED:
        return idle(raw, lines)
    if len(lines.buses) > _MAX_DC_BUSES or len(lines.converters) > _MAX_DC_BUSES:
        head.fault(f"a dc line may have {_MAX_DC_BUSES} dc buses and converters at most.")
        return []
    network = _DcNetwork(lines)
    terminals = [network.terminal(record) for record in lines.converters]
    solution = _solve(network.siemens(), terminals, mode)
    if solution is None:
        head.fault(
            "the dc network has no solution. Check that VCONV names a converter on each pole, "
            "that the links join all dc buses, and that they can carry the orders."
        )
        return []
    return [
        line_commutated(raw, head, record, float(kv), float(ka))
        for record, kv, ka in zip(lines.converters, *solution, strict=True)
    ]


class _DcNetwork:
    def __init__(self, lines: DcLines) -> None:
        self.lines = lines
        self._index = {bus.integer("IDC"): index for index, bus in enumerate(lines.buses)}
        self._of_converter = {bus.integer("IB", 0): bus for bus in lines.buses}

    def terminal(self, record: Record) -> _Terminal:
        number, head = record.integer("IB"), self.lines.head
        holds_voltage = number in (head.integer("VCONV"), head.integer("VCONVN", 0))
        across = np.zeros(len(self.lines.buses))
        if bus := self._of_converter.get(number):
            across = self._between(bus, "IDC", "IDC2")
        else:
            record.fault(f"no dc bus of this line has the converter bus {number}. Add one.")
        pole = -1 if record.integer("CNVCOD", 1) < 0 else 1
        return _Terminal(pole * across, record.number("SETVL"), holds_voltage)

    def siemens(self) -> Array:
        """A converter's second bus is earthed through its RGRND."""
        returns = {bus.integer("IDC2", 0) for bus in self.lines.buses if bus.integer("IB", 0)}
        paths = [(self._between(link, "IDC", "JDC"), link, "RDC") for link in self.lines.links]
        paths += [
            (self._between(bus, "IDC"), bus, "RGRND")
            for bus in self.lines.buses
            if bus.integer("IDC") in returns
        ]
        matrix = np.zeros((len(self.lines.buses),) * 2)
        for ends, record, name in paths:
            matrix += np.outer(ends, ends) / max(record.non_negative(name), _LEAST_OHMS)
        return matrix

    def _between(self, record: Record, *names: str) -> Array:
        """1 at the first dc bus and -1 at the second. Bus 0 is the earth."""
        ends = np.zeros(len(self.lines.buses))
        for name, sign in zip(names, (1, -1), strict=False):
            if (number := abs(record.integer(name, 0))) in self._index:
                ends[self._index[number]] += sign
            elif number:
                record.fault(f"dc bus {number} is not in this line. Add it, or correct {name}.")
        return ends


def _solve(siemens: Array, terminals: list[_Terminal], mode: int) -> tuple[Array, Array] | None:
    """Each converter's kV and kA. A power order becomes a current at the last round's voltage."""
    holds = np.array([terminal.holds_voltage for terminal in terminals], dtype=bool)
    if not holds.any():
        return None
    across, orders = np.array([t.across for t in terminals]), np.array([t.order for t in terminals])
    held, count = across[holds], len(siemens)
    system = np.block([[siemens, -held.T], [held, np.zeros((len(held), len(held)))]])
    if np.linalg.matrix_rank(system) < len(system):
        return None
    kv = np.full(len(terminals), np.abs(orders[holds]).max())
    for _ in range(_MAX_ROUNDS):
        if kv.min() <= 0:
            break
        ka = np.where(holds, 0.0, orders / (kv if mode == BY_POWER else 1000))
        solution = np.linalg.solve(system, np.concatenate([across.T @ ka, np.abs(orders[holds])]))
        ka[holds] = solution[count:]
        kv, before = across @ solution[:count], kv
        if np.allclose(kv, before, rtol=1e-9, atol=0):
            return kv, ka
    return None
