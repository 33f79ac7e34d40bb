import pytest
from pydantic import Field, ValidationError

from revmort.base.results import Amount
from revmort.base.spec import Spec


class Parent(Spec):
    kept: int
    """Inherited."""
    replaced: int
    """The parent's."""


class Child(Parent):
    replaced: int = 1
    start: int = Field(alias="from")
    """Over
    two lines."""
    given: int = Field(description="Given.")
    """Ignored."""


def test_a_fields_docstring_describes_it_in_the_schema():
    fields = Child.model_json_schema()["properties"]
    assert {name: field.get("description") for name, field in fields.items()} == {
        "kept": "Inherited.",
        "replaced": None,
        "from": "Over\ntwo lines.",
        "given": "Given.",
    }


@pytest.mark.parametrize("number", ["nan", "inf"])
def test_a_result_cannot_hold_a_number_that_json_would_write_as_null(number):
    with pytest.raises(ValidationError):
        Amount(value=float(number))
