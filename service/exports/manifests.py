"""Kubernetes objects as YAML."""

import io
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.scalarstring import DoubleQuotedScalarString as Quoted


def as_yaml(documents: list[dict[str, Any]]) -> str:
    yaml, text = YAML(pure=True), io.StringIO()
    yaml.explicit_start, yaml.width = True, 200
    yaml.representer.add_representer(
        type(None), lambda own, _: own.represent_scalar("tag:yaml.org,2002:null", "null")
    )
    yaml.representer.ignore_aliases = lambda _: True
    if documents:
        yaml.dump_all(documents, text)
    return text.getvalue()


def quoted(labels: Mapping[str, str]) -> dict[str, str]:
    """Kubernetes reads YAML 1.1, where a bare "no" is false."""
    return {Quoted(key): Quoted(value) for key, value in labels.items()}
