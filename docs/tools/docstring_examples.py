"""Lets mkdocstrings show the examples of our docstrings as code."""

import re

from griffe import Extension


class ExamplesAsCode(Extension):
    """Renames each section "Example" to "Examples". Under the first name its lines would be read as Markdown."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = re.sub(r"^Example:$", "Examples:", obj.docstring.value, flags=re.MULTILINE)
