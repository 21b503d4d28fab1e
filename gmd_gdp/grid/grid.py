"""The validated, immutable grid."""

from dataclasses import dataclass

from gmd_gdp.errors import InputError
from gmd_gdp.grid.inventory import Inventory
from gmd_gdp.grid.validation import validate

_TABLES = ("buses", "branches", "generators", "substations", "ground_paths", "devices")


@dataclass(frozen=True, kw_only=True, repr=False)
class Grid(Inventory):
    """A power grid with what GIC needs to know of it. It is frozen, and validated when made.

    `buses`, `branches`, `generators`, `substations`, `ground_paths` and `devices` are tuples of
    frozen records. A field's name gives its unit, and per unit is on `base_mva`. `bus(id)`,
    `branch(id)` and `generator(id)` give one record, and `live_buses`, `live_branches` and
    `live_generators` those in service. `name` and `source` label and credit it. `notes` say what
    its reader assumed or ignored, and `caveats` what of that can change an answer.

    Get one from `load`, and change it with `dataclasses.replace`. A fault raises `InputError`.

    >>> from dataclasses import replace
    >>> lighter = replace(grid, buses=[replace(b, load_mw=0.95 * b.load_mw) for b in grid.buses])
    """

    def __post_init__(self) -> None:
        for name in (*_TABLES, "notes", "caveats"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        validate(self)

    def __repr__(self) -> str:
        return f"<Grid {self.name!r}: {self._counts()}>"

    def _repr_html_(self) -> str:
        from html import escape

        said = dict.fromkeys(self.caveats + self.notes)
        notes = "".join(f"<li>{escape(note)}</li>" for note in said)
        title = f"<b>{escape(self.name or 'Grid')}</b>: {self._counts()}"
        # The classes keep a notebook from typesetting the text between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{title}</p><ul>{notes}</ul></div>'

    def _counts(self) -> str:
        counts = ((len(getattr(self, name)), name.replace("_", " ")) for name in _TABLES)
        return ", ".join(f"{name} {count}" for count, name in counts if count)


def require_grid(grid: object) -> None:
    if not isinstance(grid, Grid):
        raise InputError(f"{grid!r} is no Grid. Make one with gmd_gdp.load(...).")
