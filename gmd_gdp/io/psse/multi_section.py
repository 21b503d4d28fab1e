"""Multi-section lines, whose sections switch together."""

from collections import defaultdict
from itertools import pairwise

from gmd_gdp.grid.equipment import Branch, edited
from gmd_gdp.io.psse.raw_file import RawFile


def grouped(raw: RawFile, branches: list[Branch]) -> list[Branch]:
    """Each line's first section in service stands for it."""
    if not raw.sections["multi-section line"]:
        return branches
    between = defaultdict(list)
    for branch in branches:
        if branch.kind != "transformer":
            between[frozenset((branch.from_bus, branch.to_bus))].append(branch)
    first_of: dict[int, int] = {}
    for record in raw.sections["multi-section line"]:
        dummies = filter(None, record.numbers_from(record.position("DUM1") or 0))
        path = [abs(int(bus)) for bus in (record.integer("I"), *dummies, record.integer("J"))]
        choices = [between[frozenset(ends)] for ends in pairwise(path)]
        sections = [found[0] for found in choices if len(found) == 1]
        if len(sections) < len(choices) or any(section.id in first_of for section in sections):
            sentence = "A multi-section line that fits no one chain of branches switches by section"
            raw.source.assume(sentence, "line")
            continue
        raw.source.note("The sections of a multi-section line switch together", "line")
        first = min(sections, key=lambda section: (not section.in_service, section.id))
        first_of |= {section.id: first.id for section in sections}
    return [
        branch
        if first_of.get(branch.id, branch.id) == branch.id
        else edited(branch, part_of=first_of[branch.id])
        for branch in branches
    ]
