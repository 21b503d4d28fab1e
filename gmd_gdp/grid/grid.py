"""The validated, immutable grid."""

from dataclasses import dataclass

from gmd_gdp.errors import InputError
from gmd_gdp.grid.inventory import Inventory
from gmd_gdp.grid.validation import validate

_TABLES = ("buses", "branches", "generators", "substations", "ground_paths", "devices")


@dataclass(frozen=True, kw_only=True, repr=False)
class Grid(Inventory):
    """A power grid with what GIC needs to know of it. Change one with `dataclasses.replace`."""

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
