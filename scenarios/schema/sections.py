"""What all tables of keys share: their kinds of value, and errors that name the key."""

from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from ...base import limits
from ...base.arrays import is_labelled
from ...base.errors import InputError, suggest

Model = TypeVar("Model", bound=BaseModel)


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


NumericField = Any  # checked where it is resolved, since its shape depends on the game
Whole = Annotated[int, BeforeValidator(_no_boolean)]
Number = Annotated[float, BeforeValidator(_no_boolean)]
Chance = Annotated[Number, Field(ge=0, le=1)]
Positive = Annotated[Number, Field(gt=0)]
Index = Annotated[Whole, Field(ge=0, le=limits.ROUNDS)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                context = {"key": key, "remedy": suggest(str(key), cls.model_fields)}
                raise PydanticCustomError("unknown_key", "unknown key; {remedy}", context)
        return given

    def without_arrays(self) -> Self:
        """A copy with lists for arrays, which pydantic could not compare with the defaults."""

        def listed(own: Any) -> Any:
            if isinstance(own, list) and own and isinstance(own[0], Section):
                return [listed(item) for item in own]
            if isinstance(own, np.ndarray) or is_labelled(own):
                return np.asarray(own).tolist()
            return own.without_arrays() if isinstance(own, Section) else own

        return self.model_copy(update={key: listed(own) for key, own in self})


def validated(model: type[Model], given: Any, key: str = "") -> Model:
    """`given` as a `model`, or an error that names each key at fault."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        faults = [_explain(fault, key) for fault in error.errors(include_url=False)[:5]]
        raise InputError("\n  ".join(faults)) from None


def _explain(fault: ErrorDetails, key: str) -> str:
    place, context, value = list(fault["loc"]), fault.get("ctx", {}), fault["input"]
    at = 3 if place[:2] == ["game", "groups"] else 1
    if place[:1] == ["game"] and place[at : at + 1] in (["cost"], ["set"]):
        del place[at + 1 : at + 2]  # pydantic adds the kind here
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
    match fault["type"]:
        case "unknown_key":
            place.append(context["key"])
        case "missing":
            message = "is missing; add it"
        case "union_tag_not_found":
            place, message = [*place, "kind"], "is missing; add it"
        case "union_tag_invalid":
            kinds = context["expected_tags"].replace("'", "").split(", ")
            place, message = (
                [*place, "kind"],
                f"{context['tag']!r}: {suggest(context['tag'], kinds)}",
            )
        case "model_type" | "model_attributes_type":
            message = f"is {value!r:.40}, but should be a table of keys"
        case "list_type" if isinstance(value, Mapping):
            message = (
                "is one table, but should be a list of them; head each with [[double brackets]]"
            )
        case _ if not isinstance(value, Mapping):
            message = f"is {value!r:.40}: {message}"
    path = key + "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
    return f"{path.lstrip('.')}: {message}"
