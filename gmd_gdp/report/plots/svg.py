"""Plots for a page."""

import io

from gmd_gdp.report.plots.draw import _DOTS_PER_INCH, _inches, _padded, _painters

_HALF_PAGE = 5.4, 4.0


def drawings(thing: object) -> dict[str, bytes]:
    """Each of the thing's plots on its own, as SVG that needs no font."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    drawn = {}
    for kind, paint in _painters(thing)[1].items():
        figure = Figure(figsize=_inches(kind) if kind == "grid" else _HALF_PAGE, layout=_padded())
        paint(thing, figure.subplots())
        picture = io.BytesIO()
        with rc_context({"svg.fonttype": "path", "svg.image_inline": True, "svg.hashsalt": kind}):
            figure.savefig(picture, format="svg", dpi=_DOTS_PER_INCH, metadata={"Date": None})
        drawn[kind] = picture.getvalue()
    return drawn
