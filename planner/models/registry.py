"""Every model, by the name that a study gives under `model:`."""

import logging
import re
from collections.abc import Iterable
from functools import cache
from typing import Any, TypeVar

from planner.errors import quote, suggest
from planner.fields.records import FrozenRecord, spelled_as
from planner.metrics import SYSTEM, Metric, Source, described, kind_of, names_from
from planner.models.checks import is_outside

log = logging.getLogger(__name__)

ENTRY_POINT_GROUP = "spareplan.models"
#: Name -> a subclass of `Block`, which is defined above this module.
MODELS: dict[str, Any] = {}

#: Our models that are younger than the extension point. An outside model of such a name takes the place of ours.
YIELDING = ("pool",)

Model = TypeVar("Model", bound=type)


def register_model(model: Model) -> Model:
    """Let studies name a block class under `model:`, in this process. It can be used as a decorator.

    Workers and servers know only the models of installed packages: see docs/how-to/adding-a-model.md.
    """
    if not (isinstance(model, type) and issubclass(model, FrozenRecord) and hasattr(model, "solve")):
        raise TypeError(f"{model!r} is not a model; give a subclass of planner.modelling.Block")
    if lacking := sorted(model.__abstractmethods__):
        raise TypeError(f"{model.__name__} is not complete; add {' and '.join(lacking)}")
    name = getattr(model, "model", None)
    if not (isinstance(name, str) and re.fullmatch(r"[a-z0-9][a-z0-9_.-]*", name)):
        raise ValueError(
            f'{model.__name__} needs a name in lower case, with no annotation: model = "my-model"'
        )
    holder = MODELS.get(spelled_as(name, MODELS) or "")
    # A class that is defined again, as in a notebook, takes the place of its earlier self.
    if holder and not _yields(holder) and _full_name(holder) != _full_name(model):
        raise ValueError(f"{quote(name)} is the name of {_full_name(holder)}; give {model.__name__} another")
    _check_metrics(model, [other for other in MODELS.values() if other is not holder and not _yields(other)])
    _check_defaults(model)
    MODELS[name] = model
    return model


def _yields(model: Any) -> bool:
    return model.model in YIELDING and not is_outside(model)


def _full_name(model: type) -> str:
    return f"{model.__module__}.{model.__qualname__}"


def _check_metrics(model: Any, others: list[Any]) -> None:
    """A goal names a metric and no model, so one name must have one unit."""
    theirs = {
        metric.name: (other.model, metric.unit) for other in others for metric in other.declared_metrics
    }
    for metric in model.declared_metrics:
        refusal = f"{model.__name__} cannot have a metric {quote(metric.name)}"
        # Outside models could use the name of the SLO's metric before spareplan did.
        is_taken = metric.name in (*SYSTEM, "uses") and metric.name not in names_from(Source.SLO)
        if is_taken or not metric.name.isidentifier():
            raise ValueError(f"{refusal}; give it a name of letters, digits and _ that no tier has already")
        owner, unit = theirs.get(metric.name, (None, metric.unit))
        if unit != metric.unit:
            raise ValueError(f"{refusal} in {metric.unit}, as {owner} has it in {unit}; give it another name")


def _check_defaults(model: Any) -> None:
    """Defaults are not parsed, so a quantity as text would reach `solve` as text."""
    for name, field in model.model_fields.items():
        if field.annotation is float and isinstance(field.default, str):
            raise ValueError(
                f"The default of {model.__name__}.{name} is text; give a number, Hours(x) or PerHour(x)"
            )


@cache
def _load_packages() -> dict[str, str]:
    """Register the models of installed packages, once. Returns why each entry that could not be loaded was not."""
    from importlib.metadata import entry_points

    failures = {}
    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        try:
            if (name := register_model(entry.load()).model) != entry.name:
                failures[entry.name] = (
                    f"that is its entry point's name, but its class has model = {quote(name)}"
                )
        except Exception as error:  # one faulty package must not stop the studies that do not use it
            failures[entry.name] = f"{type(error).__name__}: {error}"
            log.warning(
                "The model %s (%s) cannot be loaded: %s", entry.name, entry.value, failures[entry.name]
            )
    return failures


def all_models() -> dict[str, Any]:
    _load_packages()
    return dict(sorted(MODELS.items()))


def find_model(given: object) -> Any:
    """The class of a model's name, in any spelling. Other packages are imported only if it is not known yet."""
    if (name := spelled_as(given, MODELS)) and not _yields(MODELS[name]):
        return MODELS[name]
    name, failed = spelled_as(given, all_models()), spelled_as(given, _load_packages())
    if name and not (failed and _yields(MODELS[name])):
        return MODELS[name]
    if failed:
        raise ValueError(
            f"the model {quote(given)} is installed, but cannot be loaded ({_load_packages()[failed]})"
        )
    remedy = suggest(given, all_models(), "; or install the package that has it")
    raise ValueError(f"{quote(given)} is not a model; {remedy}")


def find_metric(metric: str) -> Metric | None:
    """The declaration of a metric, whose name may begin with a tier's. None if no model here has it."""
    kind = kind_of(metric)
    if kind in SYSTEM or kind == "uses":
        return described(metric)

    def among(models: Iterable[Any]) -> Metric | None:
        return next((each for model in models for each in model.declared_metrics if each.name == kind), None)

    known = among(model for model in MODELS.values() if not _yields(model))
    return known or among(sorted(all_models().values(), key=_yields))


def declared(metric: str) -> Metric:
    return find_metric(metric) or Metric.undeclared(kind_of(metric))
