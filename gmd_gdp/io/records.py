"""Frozen dataclasses as plain data and back, driven by their fields and type hints.

The plain data is valid both as TOML and as strict JSON: defaults are left out, and an infinite
number is the text "inf" or "-inf".
"""

import math
import reprlib
from collections.abc import Callable, Collection
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from numbers import Integral, Real
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from gmd_gdp.errors import InputError

Reader = Callable[[Any], Any]


@cache
def saved_fields(record: Any) -> list[Field[Any]]:
    return [field for field in fields(record) if field.metadata.get("saved", True)]


def to_plain(value: Any) -> Any:
    if isinstance(value, str | bool):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, int | Integral):
        return int(value)
    if is_dataclass(value):
        pairs = ((field, getattr(value, field.name)) for field in saved_fields(value.__class__))
        return {field.name: to_plain(item) for field, item in pairs if item != field.default}
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    return to_plain(value.item())  # any other NumPy scalar


@cache
def reader(hint: Any) -> Reader:
    """The function that turns plain data into this type, or raises `InputError`."""
    origin, arguments = get_origin(hint), get_args(hint)
    if is_dataclass(hint):
        return _record_reader(hint)
    if origin is Literal:
        return lambda value: _choice(value, arguments)
    if origin is tuple:
        return _tuple_reader(arguments)
    if origin is UnionType:
        return reader(arguments[0])  # None is written by leaving the key out
    return {float: _number, int: _whole_number, str: _text, bool: _flag}[hint]


@cache
def arguments_reader(record: Any) -> Reader:
    """The function that turns a table into the keyword arguments of this dataclass."""
    hints = get_type_hints(record)
    readers = {field.name: reader(hints[field.name]) for field in saved_fields(record)}
    required = [field.name for field in fields(record) if field.default is MISSING]

    def read(table: Any) -> dict[str, Any]:
        _expect(isinstance(table, dict), table, "a table of keys and values")
        require_known_keys(table, readers)
        if missing := [name for name in required if name not in table]:
            raise InputError(f"add the missing {', '.join(missing)}.")
        arguments = {}
        for key, value in table.items():
            try:
                arguments[key] = readers[key](value)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        return arguments

    return read


def require_known_keys(table: dict[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise InputError(f"unknown key {reprlib.repr(key)}. Use one of: {', '.join(known)}.")


def _record_reader(record: Any) -> Reader:
    read = arguments_reader(record)
    return lambda table: record(**read(table))


def _tuple_reader(hints: tuple[Any, ...]) -> Reader:
    read_item = reader(hints[0])
    length = None if hints[-1] is Ellipsis else len(hints)

    def read(items: Any) -> tuple[Any, ...]:
        _expect(isinstance(items, list), items, "a list")
        _expect(length in (None, len(items)), items, f"a list of {length}")
        return tuple(map(read_item, items))

    return read


def _number(value: Any) -> float:
    if type(value) is float or value in ("inf", "-inf"):
        return float(value)
    is_number = isinstance(value, int | Real) and not isinstance(value, bool)
    _expect(is_number and abs(value) < 1e308, value, "a number")
    return float(value)


def _whole_number(value: Any) -> Any:
    return _expect(type(value) is int and abs(value) < 2**63, value, "a whole number")


def _text(value: Any) -> Any:
    return _expect(isinstance(value, str), value, "text in quotes")


def _flag(value: Any) -> Any:
    return _expect(isinstance(value, bool), value, "true or false")


def _choice(value: Any, choices: tuple[str, ...]) -> Any:
    word = value.lower() if isinstance(value, str) else value
    return _expect(word in choices, word, f"one of {', '.join(choices)}")


def _expect(holds: bool, value: Any, wanted: str) -> Any:
    if not holds:
        raise InputError(f"write {wanted}, not {reprlib.repr(value)}.")
    return value
