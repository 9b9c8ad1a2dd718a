"""The base model and the kinds of value that the valuation file is built from."""

import os
import posixpath
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo


class Model(BaseModel):
    """Refuses unknown keys and NaN, and never changes once read."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


@dataclass
class Origin:
    """Validation context: the folder of the valuation file, and every input that the file was seen to name."""

    folder: str
    inputs: set[str] = field(default_factory=set)
    exists: Callable[[str], bool] = os.path.exists


def _locate(path: str, info: ValidationInfo) -> str:
    origin = info.context
    if not isinstance(origin, Origin) or path == "none":
        return path
    if not (path.startswith("soa:") or "://" in path or os.path.isabs(path)):
        scheme, mark, folder = origin.folder.rpartition("://")
        path = scheme + mark + posixpath.normpath(posixpath.join(folder, path))
    origin.inputs.add(path)
    return path


def _locate_table(name: str, info: ValidationInfo) -> str:
    """A bare name that no file has is that of a standard table."""
    origin = info.context
    is_bare = name != "none" and not re.search(r"^soa:|[/\\]|\.[A-Za-z]\w{1,7}$", name)
    if isinstance(origin, Origin) and is_bare and not origin.exists(posixpath.join(origin.folder, name)):
        name = f"soa:{name}"
    return _locate(name, info)


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Location = Annotated[str, Field(min_length=1), AfterValidator(_locate)]
"""A path relative to the valuation file, or a URI. Absolute once the file is read."""
TableLocation = Annotated[str, Field(min_length=1), AfterValidator(_locate_table)]
"""The same, or a standard table, which is `soa:` and its number or name once the file is read."""

Number = Annotated[float, Field(strict=True)]
Amount = Annotated[float, Field(strict=True, ge=0)]
Proportion = Annotated[float, Field(strict=True, ge=0, le=1)]
Rate = Annotated[float, Field(strict=True, gt=-1)]
"""An effective yearly rate, as a fraction."""

Scale = Annotated[tuple[Amount, ...], BeforeValidator(_listed), Field(min_length=1)]
"""One value for each period, the last of which goes on for ever. A single number stands for every period."""

Probabilities = Annotated[tuple[Proportion, ...], BeforeValidator(_listed), Field(min_length=1)]
