"""The body of every error: an RFC 9457 problem."""

from pydantic import BaseModel, ConfigDict, Field


class FieldError(BaseModel):
    """One input at fault."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    pointer: str
    """A JSON pointer into the body as it was written; empty for the body as a whole."""
    detail: str
    """What is wrong, and what to change."""
    parameter: str | None = Field(default=None, exclude_if=lambda name: name is None)
    """The query parameter at fault, or the one that settles the matter."""


class Problem(BaseModel):
    """Why there is no answer."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    type: str
    """A fixed name for programs to test, such as `urn:bonusmalus:invalid-input`."""
    title: str
    """The kind of problem, in words."""
    status: int
    """The HTTP status."""
    detail: str
    """What is wrong, and what to change."""
    errors: list[FieldError] = Field(default_factory=list)
    """For a bad request, the places at fault."""
