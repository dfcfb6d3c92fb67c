"""A study's spec: a TOML file or a preset, checked for its form."""

import codecs
import re
import tomllib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from kpi.errors import InputError, unknown_name

MOST_SPEC_BYTES = 1_000_000
_PRESETS = Path(__file__).parent / "presets"


@dataclass(frozen=True)
class Identification:
    methods: list[str]
    points: int | None
    protocol: str | None
    fronts: str | None
    knees: str | None


@dataclass(frozen=True)
class Evolution:
    survivals: list[str]
    seeds: int
    generations: int | None
    population: int | None


@dataclass(frozen=True)
class Spec:
    name: str
    instances: list[str]
    identification: Identification | None
    evolution: Evolution | None
    # Where the spec's relative paths and modules are looked for.
    folder: Path

    @property
    def slug(self) -> str:
        """The name, fit for a folder."""
        return re.sub(r"[^\w-]+", "-", self.name).strip("-")[:80] or "study"

    def to_dict(self) -> dict[str, Any]:
        """The spec's keys, as its file would have them."""
        content = asdict(self, dict_factory=lambda pairs: {k: v for k, v in pairs if v is not None})
        del content["folder"]
        return content


def presets() -> dict[str, str]:
    """Each preset's name and its summary, which is its first line."""
    paths = sorted(_PRESETS.glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path.read_text("utf-8").splitlines()[0].lstrip("# ") for path in paths}


def read_spec(source: str) -> Spec:
    """The spec in this file, or the preset of this name."""
    path = _PRESETS / f"{source}.toml" if source in presets() else Path(source).expanduser()
    content = _read_toml(path, source)
    try:
        return _spec(content, path)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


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
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{source} is not UTF-8 text. Save the spec as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid TOML: {error}. Correct that line.") from None


def _spec(content: dict[str, Any], path: Path) -> Spec:
    top = _Table(content, "", "name", "instances", "identification", "evolution")
    spec = Spec(
        name=top.text("name") or path.stem,
        instances=top.names("instances", '["global-*-m2"]'),
        identification=_identification(content.get("identification")),
        evolution=_evolution(content.get("evolution")),
        folder=path.absolute().parent,
    )
    if spec.identification is None and spec.evolution is None:
        raise InputError("It asks for no work. Add an [identification] or an [evolution] table.")
    return spec


def _identification(content: object) -> Identification | None:
    if content is None:
        return None
    table = _Table(content, "identification", "methods", "points", "protocol", "fronts", "knees")
    stage = Identification(
        methods=table.names("methods", '["kpitu", "mmd"]'),
        points=table.count("points"),
        protocol=table.text("protocol"),
        fronts=table.text("fronts"),
        knees=table.text("knees"),
    )
    if stage.protocol not in (None, "paper"):
        raise unknown_name("protocol", stage.protocol, ["paper"])
    if stage.fronts and stage.points:
        raise InputError('"points" sizes generated fronts, and "fronts" replaces them. Keep one.')
    return stage


def _evolution(content: object) -> Evolution | None:
    if content is None:
        return None
    table = _Table(content, "evolution", "survivals", "seeds", "generations", "population")
    return Evolution(
        survivals=table.names("survivals", '["kpitu", "crowding"]'),
        seeds=table.count("seeds") or 31,
        generations=table.count("generations"),
        population=table.count("population"),
    )


class _Table:
    """One table of the spec, whose values are handed out once they are of the right kind."""

    def __init__(self, content: object, title: str, *keys: str) -> None:
        if not isinstance(content, dict):
            raise InputError(f'"{title}" must be a table. Write [{title}] on a line of its own.')
        self._content = content
        self._where = f" in [{title}]" if title else ""
        for key in content:
            if key not in keys:
                raise unknown_name(f"[{title}] key" if title else "top-level key", key, keys)

    def text(self, key: str) -> str | None:
        value = self._content.get(key)
        if value is not None and not (isinstance(value, str) and value.isprintable() and value):
            raise self._wrong(key, "one line of text in quotes")
        return value

    def count(self, key: str) -> int | None:
        value = self._content.get(key)
        if isinstance(value, float) and value.is_integer():  # TOML reads 1e6 as a float.
            value = int(value)
        if value is not None and not (type(value) is int and value >= 1):
            raise self._wrong(key, "a whole number, 1 or more")
        return value

    def names(self, key: str, example: str) -> list[str]:
        if key not in self._content:
            raise InputError(f'"{key}" is missing{self._where}. Add, say, {key} = {example}.')
        value = self._content[key]
        names = [value] if isinstance(value, str) else value
        if not (isinstance(names, list) and names and all(isinstance(n, str) for n in names)):
            raise self._wrong(key, f"a list of one or more names, such as {example}")
        return list(dict.fromkeys(names))

    def _wrong(self, key: str, wanted: str) -> InputError:
        given = repr(self._content[key])[:60]
        return InputError(f'"{key}"{self._where} is {given}. It must be {wanted}.')
