"""Checks on models from other packages. A slip in one must give an error, and never a wrong number."""

import traceback
from collections.abc import Callable

import numpy as np

from planner.errors import LimitError, ModelError
from planner.numerics.arrays import safe_log
from planner.numerics.lifetime import ROUGH_TOLERANCE, Lifetime, tabulate

# From 0 to the largest time that the numerics ask for, and densest where lives end.
_HOURS = np.unique(np.concatenate([[0.0], np.geomspace(1e-9, 1e9, 73), np.geomspace(1e-300, 1e304, 31)]))


def is_outside(model: type) -> bool:
    return not model.__module__.startswith("planner.")


def checked_lifetime(model: type, solve: Callable[[], Lifetime]) -> Lifetime:
    name = getattr(model, "model", model.__name__)
    try:
        fault = _fault(life := solve())
    except (LimitError, ModelError):
        raise
    except Exception as error:
        raise raised(model, error) from error
    if fault:
        raise ModelError(f"the model {name} {fault}")
    if is_outside(type(life)) and not life.rough and _is_noisy(life):
        life.rough = True
    return life


def raised(model: type, error: Exception) -> ModelError:
    """An exception from a model's own code, with the model's name and the place."""
    name = getattr(model, "model", model.__name__)
    return ModelError(f"the model {name} raised {type(error).__name__}: {error}{_place(model, error)}")


def _is_noisy(life: Lifetime) -> bool:
    """A formula like -log(1 - F) is rounding noise where F is small, and the methods for smooth curves then fail."""
    with np.errstate(all="ignore"):
        return tabulate(lambda x: safe_log(life.in_log_time(x)), life).error > max(
            life.error, ROUGH_TOLERANCE
        )


def _place(model: type, error: Exception) -> str:
    """The last line of the model's own package that the error passed through."""
    package = model.__module__.partition(".")[0]
    places = [
        f" ({frame.f_globals['__name__']}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] == package
    ]
    return places[-1] if places else ""


def _fault(life: object) -> str | None:
    if not isinstance(life, Lifetime):
        return f"gives a {type(life).__name__} from solve; return a Lifetime"
    with np.errstate(all="ignore"):
        values = np.broadcast_to(life.cumulative_hazard(_HOURS.copy()), _HOURS.shape)
        # Past 700 the chance of survival is no float, and a curve may do as it likes.
        floor = np.minimum(np.maximum.accumulate(np.append(0.0, values[:-1])), 700) * (1 - 1e-3) - 1e-12
    if len(wrong := np.flatnonzero(~(values >= floor))):
        return (
            f"has the cumulative hazard {values[wrong[0]]:.4g} at {_HOURS[wrong[0]]:.4g} h. "
            "Return -log R, which is never negative or NaN, and never falls"
        )
    return None
