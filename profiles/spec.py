"""Tables of job, machine and dialect files: their value types, and errors in a user's words."""

import ast
import inspect
import itertools
import json
import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import PydanticCustomError

from profiles import units
from profiles.refusal import Refusal, suggest

#: The version of job, machine and dialect files that this release reads and writes.
FORMAT = 1


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise PydanticCustomError("number", "Input should be a number")
    return value


@dataclass(frozen=True)
class Unit:
    """Marks the unit in which a key is typed."""

    name: str


_TO_MM = AfterValidator(lambda value: value * units.scale())
_TO_RADIANS = AfterValidator(math.radians)

Number = Annotated[float, Field(ge=-1e9, le=1e9), BeforeValidator(_not_a_flag)]
Positive = Annotated[float, Field(gt=0, le=1e9), BeforeValidator(_not_a_flag)]
NotNegative = Annotated[float, Field(ge=0, le=1e9), BeforeValidator(_not_a_flag)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_not_a_flag)]
#: Lengths, typed in the file's units and held in mm. A `Size` is above zero; a `Gap` may be zero.
Length = Annotated[Number, _TO_MM, Unit("length")]
Size = Annotated[Positive, _TO_MM, Unit("length")]
Gap = Annotated[NotNegative, _TO_MM, Unit("length")]
#: Typed in degrees and held in radians.
Angle = Annotated[Number, _TO_RADIANS, Unit("degrees")]
#: Typed in units a minute and held in mm/s.
Feed = Annotated[
    Positive, AfterValidator(lambda value: value * units.scale() / 60), Unit("length/min")
]


def degrees(low: float, high: float) -> AfterValidator:
    """Bounds, in degrees, for an `Angle`."""

    def check(radians: float) -> float:
        if not math.radians(low) <= radians <= math.radians(high):
            raise ValueError(f"Input should be from {low:g} to {high:g} degrees")
        return radians

    return AfterValidator(check)


def for_both(value: object) -> object:
    """One value stands for the same value on both members."""
    return value if isinstance(value, list | tuple) else (value, value)


class Spec(BaseModel):
    """One table. Its attribute docstrings are the help for its keys."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def takes(cls, key: str) -> bool:
        """False for a key that it only inherits, and has no use for."""
        return True

    @classmethod
    def meanings(cls) -> dict[str, str]:
        """The help for each key that has one.

        pydantic can collect these, but does so for every class as it loads, which is slow.
        """
        found = {}
        for base in reversed(cls.__mro__[: cls.__mro__.index(Spec)]):
            (definition,) = ast.parse(textwrap.dedent(inspect.getsource(base))).body
            for key, after in itertools.pairwise(getattr(definition, "body", ())):
                match key, after:
                    case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                        found[name] = " ".join(text.split())
        return found

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: object) -> object:
        if not isinstance(table, Mapping):
            return table
        spelled: dict[str, object] = {}
        for typed, value in table.items():
            key = str(typed).replace("centre", "center")
            if key not in cls.model_fields:
                raise Refusal(f"`{typed}` is not a known key.", suggest(key, cls.model_fields))
            if key in spelled:
                raise Refusal(f"`{key}` is given in two spellings.", "Keep one of them.")
            spelled[key] = value
        return spelled


def shown_default(field: FieldInfo) -> str:
    """A key's default, in Markdown."""
    value = field.default
    if field.is_required():
        return "required"
    if value is None or value in ("", ()) or isinstance(value, dict | Spec):
        return ""
    unit = next((mark.name for mark in field.metadata if isinstance(mark, Unit)), None)
    if unit == "degrees":
        value = math.degrees(value)
    if unit == "length/min":
        return f"{value * 60:g} mm/min"
    if isinstance(value, float):
        return f"{value:g}" + " mm" * (unit == "length" and value != 0)
    return f"`{json.dumps(value)}`"


S = TypeVar("S", bound=Spec)


def read_table(spec: type[S], table: object) -> S:
    """Validate one table, in the current units."""
    try:
        return spec.model_validate(table)
    except ValidationError as invalid:
        error = invalid.errors()[0]
    path = [part if isinstance(part, str) else f"item {part + 1}" for part in error["loc"]]
    key = " ".join(part for part in path if "[" not in part) or "This table"
    if error["type"] == "missing":
        meaning = f" It is: {spec.meanings()[key]}" if key in spec.meanings() else ""
        raise Refusal(f"`{key}` is missing.", f"Add it.{meaning}")
    wanted = error["msg"].removeprefix("Value error, ").replace("Input should", "It must")
    if error["type"] == "model_type":
        wanted = "It must be a table"
    elif error["type"] == "tuple_type":
        wanted = "It must be a list in square brackets"
    raise Refusal(f"`{key}` cannot be {str(error['input'])[:60]}.", f"{wanted}.")


def read_kind(kinds: Mapping[str, type[S]], table: object, key: str = "kind") -> S:
    """Validate a table with the spec that its `kind` (or `key`) names."""
    if not isinstance(table, Mapping):
        raise Refusal("This must be a table.", "Put its name in square brackets on its own line.")
    if key not in table:
        raise Refusal(f"`{key}` is missing.", f"Add it, as one of: {', '.join(sorted(kinds))}.")
    kind = str(table[key]).strip().lower()
    if kind not in kinds:
        raise Refusal(f'`{key} = "{kind}"` is not known.', suggest(kind, kinds))
    for typed in (name for name in table if name not in kinds[kind].model_fields):
        if owners := [f'"{name}"' for name, spec in kinds.items() if typed in spec.model_fields]:
            raise Refusal(
                f'`{typed}` is not a known key of `{key} = "{kind}"`.',
                f"Remove it, or set `{key}` to {' or '.join(owners)}.",
            )
    return read_table(kinds[kind], {**table, key: kind})


def check_format(table: Mapping[str, Any]) -> units.Units:
    """Refuse a file from a later release, and return the units that the file declares."""
    if str(table.get("format", FORMAT)) != str(FORMAT):
        raise Refusal(
            f"The file has format {table['format']!r}, and this release reads format {FORMAT}.",
            "Upgrade gearcut.",
        )
    declared = str(table.get("units", "mm")).lower()
    if declared in ("inch", "inches", "in"):
        return "inch"
    if declared != "mm":
        raise Refusal(f'`units = "{declared}"` is not known.', 'Use "mm" or "inch".')
    return "mm"
