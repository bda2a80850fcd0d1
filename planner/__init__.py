"""Pure computation: from a study to its best design. No SQL, broker, HTTP or printing."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from planner.errors import InputError
from planner.version import __version__

if TYPE_CHECKING:
    from planner.fitting.fit import fit_history
    from planner.fitting.trend.document import fit_trend
    from planner.loading.validation import load_study
    from planner.models.registry import register_model
    from planner.result import Result
    from planner.solving import simulate, solve
    from planner.study.study import Study

__all__ = [
    "InputError",
    "Result",
    "Study",
    "__version__",
    "fit_history",
    "fit_trend",
    "load_study",
    "register_model",
    "simulate",
    "solve",
]

# Imported on first use, so that a command which needs no numerics starts quickly.
_HOMES = {
    "fit_history": "fitting.fit",
    "fit_trend": "fitting.trend.document",
    "Result": "result",
    "Study": "study.study",
    "load_study": "loading.validation",
    "register_model": "models.registry",
    "simulate": "solving",
    "solve": "solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'planner' has no attribute {name!r}")
    return getattr(import_module(f"planner.{_HOMES[name]}"), name)
