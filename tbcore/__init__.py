"""Declare a compartmental model once, as flows, and ask it anything.

The names in ``__all__`` are the public ones. Imports run one way:

1. declaration: ``names``, ``rates``, ``declaration``
2. numerics and analysis: ``simulation``, ``sweeps``, ``threshold``, ``steady``, ``branches``, ``shares``
3. display: ``markup``, ``plots``, ``display``, ``diagram``, ``audit``, ``claims``, ``sbml``
4. what joins them: ``model``, ``explorer`` with its ``widgets``, ``chapters``
"""

from .chapters import load
from .claims import Claims
from .declaration import Flow, Parameter
from .explorer import explore
from .markup import Table
from .model import Model
from .names import ModelError
from .plots import color, plot, style

__all__ = [
    "Claims", "Flow", "Model", "ModelError", "Parameter", "Table",
    "color", "explore", "load", "plot", "style",
]  # fmt: skip
