"""A study's spec: a preset, a TOML file or a dict, checked for its form and its limits."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    ValidationError,
    model_validator,
)

from kpi.addresses import without_credentials
from kpi.errors import InputError, unknown_name

MOST_SPEC_BYTES = 1_000_000
_PRESETS = Path(__file__).parent / "presets"


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | Mapping | os.PathLike) else value


def _as_json(entries: Any) -> Any:
    """Parameters become part of a unit's key, so they must be plain values."""

    def plain(value: Any) -> Any:
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        return list(value) if isinstance(value, range) else value.tolist()

    try:
        return json.loads(json.dumps(_listed(entries), allow_nan=False, default=plain))
    except (AttributeError, TypeError, ValueError, RecursionError):
        raise InputError(
            f"{entries!r:.80} holds something other than text, finite numbers, true, false or "
            'lists of those. Name your own code as "module:name".'
        ) from None


def _one_line(value: Any) -> Any:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not (isinstance(text, str) and text.isprintable() and text):
        raise ValueError
    return text


def _not_text_or_flag(value: Any) -> Any:
    """Pydantic would take "31" and true for numbers. TOML's 1e6 is a float, and must pass."""
    if isinstance(value, str | bool):
        raise ValueError
    return int(value) if isinstance(value, float) and value.is_integer() else value


Text = Annotated[str, BeforeValidator(_one_line)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_not_text_or_flag)]
Names = Annotated[
    list[str],
    Field(min_length=1),
    BeforeValidator(_listed),
    AfterValidator(lambda names: list(dict.fromkeys(names))),
]
Entries = Annotated[list[str | dict[str, Any]], Field(min_length=1), BeforeValidator(_as_json)]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_text_or_flag)]
Seconds = Annotated[Number, Field(gt=0)]
Paths = Annotated[list[Text], BeforeValidator(_listed)]
# A key's description completes "It must be …" in the message for a wrong value.
_TEXT, _COUNT = "one line of text in quotes", "a whole number, 1 or more"


def _names(example: str, default: Any = ...) -> Any:
    return Field(
        default, description=f"a list of one or more names, such as {example}", examples=[example]
    )


class _Table(BaseModel, frozen=True):
    title: ClassVar[str] = ""

    @model_validator(mode="wrap")
    @classmethod
    def _explain(cls, content: Any, validate: Any) -> Any:
        """Turn the first fault into a message that names the key and the remedy."""
        if isinstance(content, cls):
            return content
        title, where = cls.title, f" in [{cls.title}]" if cls.title else ""
        if not isinstance(content, Mapping):
            raise InputError(f'"{title}" must be a table. Write [{title}] on a line of its own.')
        keys = [key for key, field in cls.model_fields.items() if not field.exclude]
        for key in content:
            if key not in keys:
                _refuse_if_misplaced(key)
                raise unknown_name(f"[{title}] key" if title else "top-level key", key, keys)
        try:
            return validate(content)
        except ValidationError as error:
            fault = error.errors()[0]
        if isinstance(cause := fault.get("ctx", {}).get("error"), InputError):
            raise cause
        field = cls.model_fields[key := str(fault["loc"][0])]
        if key not in content and field.examples:
            raise InputError(f'"{key}" is missing{where}. Add, say, {key} = {field.examples[0]}.')
        raise InputError(f'"{key}"{where} is {content[key]!r:.60}. It must be {field.description}.')


class Identification(_Table, frozen=True):
    title = "identification"
    methods: Entries = _names('["kpitu", "mmd"]')
    points: Count | None = Field(None, description=_COUNT)
    protocol: Text | None = Field(None, description=_TEXT)
    fronts: Text | None = Field(None, description=_TEXT)
    knees: Text | None = Field(None, description=_TEXT)
    keep_dominated: bool | None = Field(None, strict=True, description="true or false")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.protocol not in (None, "paper"):
            raise unknown_name("protocol", self.protocol, ["paper"])
        if self.fronts and self.points:
            raise InputError(
                '"points" sizes generated fronts, and "fronts" replaces them. Keep one.'
            )
        return self


class Evolution(_Table, frozen=True):
    title = "evolution"
    survivals: Entries | None = _names('["kpitu", "crowding"]', None)
    algorithms: Entries | None = _names('["prominent", "knea"]', None)
    seeds: Count = Field(31, description=_COUNT)
    generations: Count | None = Field(None, description=_COUNT)
    evaluations: Count | None = Field(None, description=_COUNT)
    population: Count | None = Field(None, description=_COUNT)
    indicators: Names | None = _names('["igd", "hv"]', None)
    reference_point: Annotated[Number, Field(gt=0)] | list[Number] | None = Field(
        None, description="a number above 0, or a list with a value for each objective"
    )
    knees: Text | None = Field(None, description=_TEXT)
    regions: Text | None = Field(None, description=_TEXT)
    history: Count | None = Field(None, description=_COUNT)
    timeout: Seconds | None = Field(None, description="a number of seconds above 0")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.survivals or self.algorithms):
            raise InputError(
                '"survivals" is missing in [evolution], and so is "algorithms". Add, say, '
                'algorithms = ["prominent", "knea"].'
            )
        if self.survivals and self.algorithms:
            raise InputError(
                '"algorithms" takes survivals too. List all there, without "survivals".'
            )
        if self.generations and self.evaluations:
            raise InputError('"evaluations" stands in place of "generations". Keep one.')
        return self


class Spec(_Table, frozen=True):
    """What a study is to compute. docs/studies.md describes the keys."""

    name: Text = Field("study", description=_TEXT)
    instances: Entries = _names('["global-*-m2"]')
    inputs: Paths | None = Field(None, description="a list of files and folders, in quotes")
    identification: Identification | None = None
    evolution: Evolution | None = None
    # Where the spec's relative paths and modules are looked for.
    folder: Path = Field(default_factory=Path.cwd, exclude=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.identification is None and self.evolution is None:
            raise InputError(
                "It asks for no work. Add an [identification] or an [evolution] table."
            )
        search, stage = self.identification, self.evolution
        if search and stage and stage.knees not in (None, search.knees):
            raise InputError(
                'A study has one set of true knees. Give [identification] the same "knees" as '
                "[evolution], or make it a study of its own."
            )
        return self

    @property
    def slug(self) -> str:
        """The name, fit for a folder."""
        return re.sub(r"[^\w-]+", "-", self.name).strip("-")[:80] or "study"

    def to_dict(self) -> dict[str, Any]:
        """Return the spec's keys, as its file would have them."""
        return self.model_dump(exclude_none=True)


def _refuse_if_misplaced(key: str) -> None:
    """TOML gives a key to the latest heading above it, which is easy to overlook."""
    places = [
        f"below [{table.title}]" if table.title else "above the first [heading]"
        for table in (Spec, Identification, Evolution)
        if key in table.model_fields and not table.model_fields[key].exclude
    ]
    if places:
        raise InputError(f'"{key}" is in the wrong table. Move it {" or ".join(places)}.')


def presets() -> dict[str, str]:
    """Return each preset's summary, which is its first line, by its name."""
    paths = sorted(_PRESETS.glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path.read_text("utf-8").splitlines()[0].lstrip("# ") for path in paths}


def read_spec(source: str | os.PathLike[str] | Mapping[str, Any] | Spec) -> Spec:
    """Return the spec of this preset, file or dict. A dict's paths start at the working folder."""
    if isinstance(source, Spec | Mapping):
        return _validated(source, "The spec")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The spec is {source!r:.60}. Give a preset's name, a path or a dict.")
    path = _PRESETS / f"{source}.toml" if source in presets() else Path(source).expanduser()
    shown = without_credentials(os.fspath(source))
    content = _read_toml(path, shown)
    spec = _validated(content, shown)
    name = spec.name if "name" in content else path.stem
    return spec.model_copy(update={"name": name, "folder": path.absolute().parent})


def _validated(content: Any, source: str) -> Spec:
    try:
        return Spec.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{source}: {error.errors()[0]['ctx']['error']}") from None


def _read_toml(path: Path, source: str) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_SPEC_BYTES + 1)
    except OSError as error:
        if re.fullmatch(r"[\w-]*", source):
            known = unknown_name("preset", source, presets())
            raise InputError(f"{known} Or give the path of a spec file.") from None
        raise InputError(f"{source} cannot be read ({error.strerror}). Check its path.") from None
    if len(raw) > MOST_SPEC_BYTES:
        raise InputError(f"{source} is over {MOST_SPEC_BYTES:,} bytes. Give a study's TOML spec.")
    try:
        return tomllib.loads(raw.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{source} is not UTF-8 text. Save the spec as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid TOML: {error}. Correct that line.") from None
