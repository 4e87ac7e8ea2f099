"""Write federates for Federant, run its scenarios, and measure the bias between federates.

Begin with `Federate`. What it is told is in `federant.callbacks`, and what it raises is in
`federant.errors`.
"""

from federant import _native, callbacks, errors, reckoning
from federant._commands import bias, replicate, run, sweep
from federant._embedded import EmbeddedRti, Views
from federant._native import Federate, Link, Module, Receipt, Region, Retraction
from federant._results import Bias, Replications, Run, Sweep
from federant._values import Encoded, Variant
from federant.errors import Error

__version__ = _native.VERSION

__all__ = [
    "Bias",
    "EmbeddedRti",
    "Encoded",
    "Error",
    "Federate",
    "Link",
    "Module",
    "Receipt",
    "Region",
    "Replications",
    "Retraction",
    "Run",
    "Sweep",
    "Variant",
    "Views",
    "bias",
    "callbacks",
    "errors",
    "reckoning",
    "replicate",
    "run",
    "sweep",
]
