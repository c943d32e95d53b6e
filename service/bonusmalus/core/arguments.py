"""One check for the library's arguments: each must be what its annotation says, or it raises `InvalidInput`."""

import inspect
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import cache, wraps
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike

from bonusmalus.core.errors import InvalidInput
from bonusmalus.core.ranges import Range

_Checked = TypeVar("_Checked", bound=Callable[..., Any])
_Test = Callable[[Any], bool]
_NUMBER, _WHOLE = float | int | numbers.Real | Decimal, int | np.integer


def checked(target: _Checked) -> _Checked:
    """For a public function, or above `@dataclass` for a public input. Annotations in quotes are not checked."""
    if isinstance(target, type):
        cast(Any, target).__init__ = checked(cast(Any, target).__init__)
        return target
    parameters = inspect.signature(target).parameters
    names = [name for name, parameter in parameters.items() if parameter.kind == parameter.POSITIONAL_OR_KEYWORD]
    kinds = {name: parameter.annotation for name, parameter in parameters.items()}
    rules = {name: (_plain(kind), _test(kind), _range(kind)) for name, kind in kinds.items()}

    @wraps(target)
    def call(*positional: Any, **named: Any) -> Any:
        for name, value in (*zip(names, positional, strict=False), *named.items()):
            if name not in rules:  # The call itself says so.
                continue
            plain, test, limits = rules[name]
            if type(value) not in plain and not test(value):
                given = repr(value)[:40] if np.isscalar(value) or value is None else f"this {_name(type(value))}"
                raise InvalidInput(f"'{name}' must be {_wanted(kinds[name])}, not {given}.", at=(name,))
            if limits and not (type(value) in (int, float) and limits.holds(value)):
                _check_range(name, value, limits)
        return target(*positional, **named)

    return cast(_Checked, call)


def _plain(kind: Any) -> set[Any]:
    """The classes whose values need no test, which spares most arguments theirs. A float may still be NaN."""
    if get_origin(kind) in (Annotated, Union, UnionType) and kind not in (ArrayLike, ArrayLike | None):
        return {each for part in get_args(kind) for each in _plain(part)}
    return {kind} - {float}


def _range(kind: Any) -> Range | None:
    return kind if isinstance(kind, Range) else next(filter(None, map(_range, get_args(kind))), None)


def _check_range(name: str, value: Any, limits: Range) -> None:
    """Of a number, or of each in a list. A choice such as None has no range."""
    for row, number in enumerate(value) if _listlike(value) else [(None, value)]:
        if isinstance(number, _NUMBER) and not limits.holds(number := cast(float, number)):
            wanted = f"'{name}' must be {'finite' if number == math.inf else repr(limits)}"
            at = (*(limits.at or (name,)), *(() if row is None else (row,)))
            raise InvalidInput(f"{wanted}, not {str(number)[:40]}. {limits.hint}".strip(), at=at)


@cache
def _test(kind: Any) -> _Test:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _test(parts[0])
    if kind == ArrayLike or origin is np.ndarray:
        return _numeric if kind == ArrayLike else lambda value: _listlike(value) and _numeric(value)
    if origin is Callable:
        return callable
    if origin in (Union, UnionType):
        choices = [_test(part) for part in (parts if kind != ArrayLike | None else (ArrayLike, NoneType))]
        return lambda value: any(test(value) for test in choices)
    if origin is Literal:
        return lambda value: np.isscalar(value) and value in parts
    if origin is Mapping:
        key, item = map(_test, parts)
        return lambda value: hasattr(value, "items") and all(key(k) and item(v) for k, v in value.items())
    if origin is Sequence or (origin is tuple and parts[-1] is ...):
        item = _test(parts[0])
        if parts[0] is Any:  # Text too, as in labels="abc".
            return lambda value: isinstance(value, str) or _listlike(value)
        if float in (parts[0], getattr(parts[0], "__origin__", None)):  # With a range or without.
            return _list_of_numbers
        return lambda value: _listlike(value) and all(map(item, value))
    if kind in _SINGLE:
        return _SINGLE[kind][0]
    if isinstance(kind, type) and kind not in (inspect.Parameter.empty, Any):
        return lambda value: isinstance(value, kind)
    return lambda _: True


def _listlike(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes | Mapping) and getattr(value, "ndim", 1) > 0


def _numeric(value: Any) -> bool:
    try:
        array = np.asarray(value)
        return array.dtype.kind in "biufO" and not np.isnan(array.astype(float, copy=False)).any()
    except (TypeError, ValueError, OverflowError):
        return False


def _list_of_numbers(value: Any) -> bool:
    """An array of objects may hold text that NumPy would convert, but that no comparison can check."""
    try:
        array = np.asarray(value)
    except ValueError:
        return False
    return array.ndim == 1 and _numeric(array) and (array.dtype != object or all(map(_test(float), array)))


_SINGLE: dict[Any, tuple[_Test, str]] = {
    float: (lambda value: isinstance(value, _NUMBER) and not math.isnan(cast(float, value)), "a number"),
    int: (lambda value: isinstance(value, _WHOLE), "a whole number"),
    bool: (lambda value: isinstance(value, int | np.bool_) and value in (0, 1), "True or False"),
    str: (lambda value: isinstance(value, str), "text"),
    NoneType: (lambda value: value is None, "None"),
}


def _wanted(kind: Any) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _wanted(parts[0])
    if kind in (ArrayLike, ArrayLike | None) or origin is np.ndarray:
        return "a list of numbers" if origin is np.ndarray else "numbers"
    if origin in (Union, UnionType, Literal):
        *first, last = map(repr if origin is Literal else _wanted, parts)
        return f"{', '.join(first)} or {last}" if first else last
    if origin is Callable:
        return "a function"
    if parts[:1] == (Any,):
        return "a list"
    if origin is not None:
        return f"a {'dict' if origin is Mapping else 'list'} in which each is {_wanted(parts[origin is Mapping])}"
    return _SINGLE[kind][1] if kind in _SINGLE else _name(kind)


def _name(kind: Any) -> str:
    # Frequencies and severities both have a Gamma.
    return ("severity." if ".severity" in getattr(kind, "__module__", "") else "") + getattr(
        kind, "__name__", str(kind)
    )
