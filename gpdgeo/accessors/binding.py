"""Turning free functions into methods, without importing them before they are used."""

from __future__ import annotations

import importlib
import textwrap
import types
from collections.abc import Callable
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")


class Accessor:
    """Holds the object that it was reached from, and nothing else."""

    def __init__(self, subject: Any, /) -> None:
        self._subject = subject

    def __repr__(self) -> str:
        names = ", ".join(name for name in dir(self) if not name.startswith("_"))
        return textwrap.fill(f"<{type(self).__name__} with the methods {names}>", 100, subsequent_indent=" ")


class Method(Generic[P, R]):
    """A free function bound to the accessor's subject. It keeps its signature and docstring."""

    def __init__(self, find: Callable[[], Callable[Concatenate[Any, P], R]]) -> None:
        self._find = find

    def __get__(self, accessor: Accessor | None, owner: type | None = None) -> Callable[P, R]:
        function: Any = self._find()
        return function if accessor is None else types.MethodType(function, accessor._subject)


class LazyPackage:
    """Stands for a package, and imports it when one of its names is first asked for."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)
