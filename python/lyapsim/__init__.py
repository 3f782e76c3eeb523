"""Monte Carlo covariances of stochastic approximation, set against Lyapunov theory.

>>> result = lyapsim.run("six-state", ["snr", "zap"], iterations=10**5)
>>> result["zap"].empirical.covariance
"""

from . import _core
from ._commands import catalogue, devices, inspect, load, predict, resume, run
from ._equations import Equations, Rule
from ._errors import InputError, LyapsimWarning
from ._parameters import tune
from ._records import AlgorithmResult, Record
from ._results import Inspection, Result

__version__: str = _core.version()
__all__ = [
    "AlgorithmResult",
    "Equations",
    "InputError",
    "Inspection",
    "LyapsimWarning",
    "Record",
    "Result",
    "Rule",
    "catalogue",
    "devices",
    "inspect",
    "load",
    "predict",
    "resume",
    "run",
    "tune",
]
