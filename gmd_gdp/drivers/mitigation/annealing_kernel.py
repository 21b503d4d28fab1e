"""The compiled inner loop of `annealing.py`: value a move on two tableaux, and make it if it pays.

Opening a conductor is one pivot on its network's response matrix, and closing it is the same pivot
again. So any mixture of the two is valued exactly, with no new factorisation.
"""

from typing import NamedTuple

import numpy as np

from gmd_gdp.arrays import Array, Indices
from gmd_gdp.solvers.jit import compiled, helper


class Tableau(NamedTuple):
    """A linear network, as the listed switches see it."""

    response: Array
    """A row for a volt in each switched edge, then one for each source. A column for the current
    in each switched edge, then one for each output. In an open edge the two change places."""
    first_edge: Indices
    """Switch s has the edges from first_edge[s] up to first_edge[s + 1]."""
    edges: Indices
    """Those of the move in hand."""
    volts: Array
    """[place in `edges`, source]: what cancels their currents. Further columns are workspace."""


class Cost(NamedTuple):
    per_switch: Array
    directions: Array
    per_amp: Array
    """[plane, direction, core]. The first always counts, and of the rest the highest above zero."""
    constants: Array


class Limits(NamedTuple):
    amp_limits: Array
    fields: Array
    rules: Array
    """[rule, switch], then a constant: the sum over the operated switches may not be positive."""
    capped: Indices
    caps: Array
    """For each core in `capped`, a vector and the most that its current may have along it."""
    splitting_pivot: float
    """An AC pivot below this parts the grid. Zero where that is allowed."""


class Budgets(NamedTuple):
    """These are priced and not enforced, so that the walk can trade one action for another."""

    uses: Array
    """[budget, switch]"""
    prices: Array
    room: Array


class State(NamedTuple):
    z: Indices
    totals: Array
    """By the places below."""
    best: Indices
    """The cheapest z so far that keeps the budgets."""
    changes: Array
    """By move, what it would have added to the cost when it was last tried."""
    flipping: Indices
    amps: Array
    currents: Array
    """By direction and core, signed. One more row is workspace."""


COST, LEAST, LOSSES, EXCESS = range(4)


@compiled
def walk(
    dc: Tableau,
    ac: Tableau,
    moves: Indices,
    cost: Cost,
    limits: Limits,
    budgets: Budgets,
    state: State,
    tolerances: Array,
) -> int:
    """Try each move, and make it if it adds less than its tolerance. Returns how many were made.

    A row of `moves` lists switches, padded with -1. All take the state that the first one lacks.
    """
    z, totals, flipping, made = state.z, state.totals, state.flipping, 0
    _find_amps(dc, 0, cost, state)
    totals[LOSSES], totals[EXCESS] = _plane(cost, 0, state.currents), _excess(cost, state.currents)
    for move in range(len(moves)):
        sign, count, change, rent = 1 - 2 * z[moves[move, 0]], 0, 0.0, 0.0
        for switch in moves[move]:
            if switch >= 0 and z[switch] == z[moves[move, 0]]:
                flipping[count] = switch
                count += 1
                change += sign * cost.per_switch[switch]
                for budget in range(len(budgets.room)):
                    rent += sign * budgets.prices[budget] * budgets.uses[budget, switch]
        switches = flipping[:count]
        ac_edges, least_pivot = _cancel(ac, switches)
        change += sign * _rerouting(ac, ac_edges)
        dc_edges, _ = _cancel(dc, switches)
        _find_amps(dc, dc_edges, cost, state)
        losses = _plane(cost, 0, state.currents)
        state.changes[move] = change = change + losses - totals[LOSSES]
        if not change - totals[EXCESS] + rent < tolerances[move]:
            continue
        excess = _excess(cost, state.currents)
        change += excess - totals[EXCESS]
        if change + rent >= tolerances[move] or (sign > 0 and least_pivot < limits.splitting_pivot):
            continue
        if not _keeps(limits, z, switches, sign, state):
            continue
        for place in range(ac_edges):
            _pivot(ac.response, ac.edges[place])
        for place in range(dc_edges):
            _pivot(dc.response, dc.edges[place])
        totals[COST] += change
        totals[LOSSES], totals[EXCESS] = losses, excess
        _record(budgets, state, switches, sign)
        made += 1
    return made


@compiled
def open_edges(response: Array, edges: Indices) -> int:
    for edge in edges:
        _pivot(response, edge)
    return len(edges)


@helper
def _pivot(response: Array, edge: int) -> None:
    source, inverse = response[edge], 1 / response[edge, edge]
    for row in range(len(response)):
        if row != edge:
            target = response[row]
            volts = target[edge] * inverse
            for column in range(len(target)):
                target[column] -= volts * source[column]
            target[edge] = -volts
    for column in range(len(source)):
        source[column] *= inverse
    source[edge] = inverse


@helper
def _cancel(network: Tableau, switches: Indices) -> tuple[int, float]:
    """Fill `edges` and `volts`. Returns the number of edges, and the least pivot among them."""
    response, edges, work, count = network.response, network.edges, network.volts, 0
    for switch in switches:
        for edge in range(network.first_edge[switch], network.first_edge[switch + 1]):
            edges[count] = edge
            count += 1
    first = network.first_edge[-1]
    sources, least = len(response) - first, np.inf
    for row in range(count):
        for source in range(sources):
            work[row, source] = response[first + source, edges[row]]
        for column in range(count):
            work[row, sources + column] = response[edges[column], edges[row]]
    for row in range(count):
        pivot = work[row, sources + row]
        least = min(least, pivot)
        for column in range(sources + count):
            work[row, column] /= pivot
        for other in range(count):
            if other != row:
                factor = work[other, sources + row]
                for column in range(sources + count):
                    work[other, column] -= factor * work[row, column]
    return count, least


@helper
def _rerouting(ac: Tableau, count: int) -> float:
    """By Tellegen's theorem, the added loss is each cancelling voltage times its flow."""
    first, loss = ac.first_edge[-1], 0.0
    for place in range(count):
        for source in range(len(ac.response) - first):
            loss += ac.volts[place, source] * ac.response[first + source, ac.edges[place]]
    return loss


@helper
def _find_amps(dc: Tableau, count: int, cost: Cost, state: State) -> None:
    first = dc.first_edge[-1]
    for axis in range(len(state.amps)):
        amps, before = state.amps[axis], dc.response[first + axis, first:]
        for core in range(len(amps)):
            amps[core] = before[core]
        for place in range(count):
            volts, effect = dc.volts[place, axis], dc.response[dc.edges[place], first:]
            for core in range(len(amps)):
                amps[core] -= volts * effect[core]
    for row in range(len(cost.directions)):
        _project(cost.directions[row], state.amps, state.currents[row])


@helper
def _project(field: Array, amps: Array, currents: Array) -> None:
    east, north, along_east, along_north = amps[0], amps[1], field[0], field[1]
    for core in range(len(currents)):
        currents[core] = along_east * east[core] + along_north * north[core]
    for axis in range(2, len(amps)):
        for core in range(len(currents)):
            currents[core] += field[axis] * amps[axis, core]


@helper
def _plane(cost: Cost, plane: int, currents: Array) -> float:
    value = float(cost.constants[plane])
    for row in range(len(cost.directions)):
        prices, amps = cost.per_amp[plane, row], currents[row]
        for core in range(len(amps)):
            value += prices[core] * abs(amps[core])
    return value


@helper
def _excess(cost: Cost, currents: Array) -> float:
    highest = 0.0
    for plane in range(1, len(cost.constants)):
        highest = max(highest, _plane(cost, plane, currents))
    return highest


@helper
def _keeps(limits: Limits, z: Indices, switches: Indices, sign: int, state: State) -> bool:
    amps, currents = state.amps, state.currents[-1]
    for rule in limits.rules:
        rise = 0.0
        for switch in switches:
            rise += sign * rule[switch]
        if rise > 0:
            for switch in range(len(z)):
                rise += z[switch] * rule[switch]
            if rise + rule[-1] > 0:
                return False
    for row in range(len(limits.capped)):
        cap, core = limits.caps[row], limits.capped[row]
        along = 0.0
        for axis in range(len(amps)):
            along += cap[axis] * amps[axis, core]
        if abs(along) > cap[-1]:
            return False
    for field in limits.fields:
        _project(field, amps, currents)
        beyond = 0
        for core in range(len(currents)):
            beyond += abs(currents[core]) > limits.amp_limits[core]
        if beyond:
            return False
    return True


@helper
def _record(budgets: Budgets, state: State, switches: Indices, sign: int) -> None:
    is_best = state.totals[COST] < state.totals[LEAST]
    for budget in range(len(budgets.room)):
        for switch in switches:
            budgets.room[budget] -= sign * budgets.uses[budget, switch]
        is_best &= budgets.room[budget] >= 0
    for switch in switches:
        state.z[switch] += sign
    if is_best:
        state.totals[LEAST] = state.totals[COST]
        for switch in range(len(state.z)):
            state.best[switch] = state.z[switch]
