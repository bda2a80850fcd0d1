"""The templates, and what they may call."""

import re
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from planner.version import __version__
from service.presentation import answer, figures, fit_tables, formatting, plan_tables, reasons, slo, tables

STATIC = Path(__file__).with_name("static")


def _name_parts(text: str) -> list[str]:
    """A browser takes "db.mean_down_hours" for one word. These are the pieces between which it may break."""
    return re.split(r"(?<=[._])(?=[^\W\d_])", text)


_TEMPLATES = Environment(
    loader=FileSystemLoader([Path(__file__).with_name("templates"), STATIC]),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(
    answer=answer,
    tables=tables,
    plan_tables=plan_tables,
    fit_tables=fit_tables,
    reasons=reasons,
    slo=slo,
    formatting=formatting,
    figures=figures,
    name_parts=_name_parts,
    version=__version__,
)


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)
