"""Released names that have since moved. `names.toml` lists them, and nothing else knows of them."""

import importlib.abc
import importlib.machinery
import pkgutil
import sys
import tomllib
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

NAMES = tomllib.loads(Path(__file__).with_name("names.toml").read_text(encoding="utf-8"))
PARAMETERS: dict[str, dict[str, str]] = NAMES.pop("parameters")


class _Member:
    """A method or property that is looked up when it is used, since its module imports its class's."""

    def __init__(self, target: str) -> None:
        self._target = target

    def __get__(self, instance: Any, owner: type) -> Any:
        return pkgutil.resolve_name(self._target).__get__(instance, owner)


def _add_old_names(module: ModuleType) -> None:
    names = NAMES[module.__name__]

    def old_name(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return pkgutil.resolve_name(names[name])

    vars(module)["__getattr__"] = old_name
    for name, target in names.items():
        owner, _, member = name.partition(".")
        if member:
            setattr(getattr(module, owner), member, _Member(target))


class _Kept(importlib.machinery.SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_old_names(module)


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Adds old names to a module that is still there, and stands in for one that is gone."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        if name not in NAMES:
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return importlib.machinery.ModuleSpec(name, self)
        spec.loader = _Kept(name, spec.origin)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        _add_old_names(module)


def install() -> None:
    """Make the old names importable."""
    sys.meta_path.insert(0, _Finder())
