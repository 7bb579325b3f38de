"""For the manual's reference: docstrings that are put together as the package is imported."""

import inspect
from typing import Any

import griffe


class RuntimeDocstrings(griffe.Extension):
    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        if cls.docstring and any("documented" in str(each.value) for each in cls.decorators):
            cls.docstring.value = inspect.getdoc(griffe.dynamic_import(cls.path)) or ""
