"""Switching plans that protect a power grid from an uncertain solar storm.

The public names are those of `__init__.pyi`. Each is imported when it is first used, so that `load`
and `gic` never wait for Pyomo.
"""

import logging

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

logging.getLogger(__name__).addHandler(logging.NullHandler())
