"""The docstrings that follow a model's fields, read from the source when they are first wanted.

Pydantic's `use_attribute_docstrings` reads them as each class is made, which is a sixth of the time
that the server takes to start.
"""

import ast
import inspect
import sys
from functools import cache
from itertools import pairwise

from pydantic import BaseModel


def description(model: type[BaseModel], field: str) -> str | None:
    """The one that the field was given, or else its docstring in the class that declares it."""
    owner = next(each for each in model.__mro__ if field in inspect.get_annotations(each))
    given = model.model_fields[field].description
    return given or _docstrings(owner.__module__).get((owner.__qualname__, field))


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """By class and field."""
    try:
        tree = ast.parse(inspect.getsource(sys.modules[module]))
    except (KeyError, OSError, TypeError):  # Typed at a prompt, or installed without its source.
        return {}
    found = {}
    for owner in tree.body:
        if isinstance(owner, ast.ClassDef):
            for pair in pairwise(owner.body):
                match pair:
                    case ast.AnnAssign(ast.Name(field)), ast.Expr(ast.Constant(str(text))):
                        found[owner.name, field] = inspect.cleandoc(text)
    return found
