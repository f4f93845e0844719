"""What a table's column names mean: spellings, units, duplicates and likely misspellings."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.errors import InputError
from fem_cauchy.problem.quantities import GRADIENT, QUANTITIES
from fem_cauchy.problem.units import Units

AXES = ("x", "y", "z")
NORMALS = ("nx", "ny", "nz")
SERIES = "@"  # before the name of a column that a formula uses


@dataclass(frozen=True)
class Schema:
    """What a reader wants from a table."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    most_rows: int
    headerless: bool = False  # 2 or 3 bare columns are x, y[, z]
    titled: bool = False  # any words may stand directly above bare columns, as in airfoil files
    series: tuple[str, ...] = ()  # further columns, by the names that formulas give them
    instead_of_u: tuple[str, ...] = ()  # with one of these, u is not required
    units: Units | None = None  # what the columns are converted to; if none, they must agree

    @property
    def names(self) -> tuple[str, ...]:
        return self.required + self.optional


@dataclass(frozen=True)
class Table:
    """The wanted columns by their standard names, each row's line, and the other headings."""

    source: str
    columns: dict[str, Floats]
    lines: Indices
    ignored: tuple[str, ...] = ()


# Spellings in lower case, without spaces and punctuation.
_SPELLINGS = {
    **{form.format(a): a for a in AXES for form in ("{}", "{}coord", "{}coordinate", "{}pos")},
    **{f"points{index}": axis for index, axis in enumerate(AXES)},  # ParaView's Points:0
    **{form.format(a): f"n{a}" for a in AXES for form in ("n{}", "normal{}")},
    **dict.fromkeys(("dudn", "dudnu", "∂u∂n", "∂u∂ν"), "dudn"),
    **dict.fromkeys(("flux", "heatflux", "q"), "flux"),
    **{form.format(a): f"dud{a}" for a in AXES for form in ("dud{}", "∂u∂{}")},
    **dict.fromkeys(("loop", "ring"), "loop"),
    **{name: name for name in ("u", "frame", "points", "normals")},
}
_SPELLINGS |= {
    form.format(spelling): f"{name}_sigma"
    for spelling, name in _SPELLINGS.items()
    if name in QUANTITIES
    for form in ("{}sigma", "sigma{}", "{}σ", "σ{}")
}
_LENGTHS = ("m", "mm", "cm", "dm", "km", "um", "nm", "in", "ft")
_WITH_UNIT = (
    re.compile(r"(.+?)[\[({](.*)[\])}]"),
    re.compile(r"(.+?)(?:/|,| in )(.+)"),
    re.compile(rf"(.+)[_ ]({'|'.join(_LENGTHS)}|μm|k|°c|degc|v|mv)", re.IGNORECASE),
)
# Names that are no near miss in spelling, but most likely mean one of our columns.
_SPREAD = "(sigma|σ|sig|std|stdev|stddev|sd|err|error|unc|uncertainty|noise)"
_MEANT = {
    "u_sigma": f"u?{_SPREAD}|{_SPREAD}u",
    "dudn_sigma": f"(dudn)?{_SPREAD}|{_SPREAD}dudn",
    "flux_sigma": f"(q|flux|heatflux)?{_SPREAD}|{_SPREAD}(q|flux|heatflux)",
    "dudn": "dudn.*|d.dn|un|dn|dnu|grad|gradu|gradient|(normal)?deriv(ative)?|neumann",
    "flux": ".*flux.*|qn|qdot",
    "frame": "frame.*",
    "loop": "(loop|ring).*",
}


def bare(heading: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\s_\-./:'\"“”‘’\u200b]", "", unicodedata.normalize("NFKC", heading).lower())


def _spelt(heading: str, spellings: Mapping[str, str]) -> tuple[str | None, str]:
    text = " ".join(unicodedata.normalize("NFKC", heading[:200]).split()).strip("'\"")
    if text.startswith("_"):
        return None, ""
    if bare(text) in spellings:
        return spellings[bare(text)], ""
    for pattern in _WITH_UNIT:
        if (match := pattern.fullmatch(text)) and bare(match[1]) in spellings:
            return spellings[bare(match[1])], match[2].strip()
    return None, ""


def meaning(heading: str) -> tuple[str | None, str]:
    """The standard name that a heading stands for, if any, and the unit that it states."""
    return _spelt(heading, _SPELLINGS)


def _series(heading: str, schema: Schema) -> tuple[str | None, str]:
    return _spelt(heading, {bare(name): SERIES + name for name in schema.series})


def stated_units(
    headings: Sequence[str], found: Mapping[str, int], schema: Schema
) -> dict[str, str]:
    """The unit in the heading of each column that was found; "" where it has none."""
    return {
        name: _series(headings[index], schema)[1] or meaning(headings[index])[1]
        for name, index in found.items()
    }


def is_header(headings: Sequence[str]) -> bool:
    return {"x", "y"} <= {meaning(heading)[0] for heading in headings}


def locate(headings: Sequence[str], schema: Schema, place: str) -> dict[str, int]:
    """The index of each wanted column. `place` says where the headings stand, for messages."""
    found: dict[str, int] = {}
    for index, heading in enumerate(headings):
        name = _series(heading, schema)[0] or meaning(heading)[0]
        if name in found:
            raise InputError(
                f"{place}: '{headings[found[name]]}' and '{heading}' are duplicates: "
                f"both give {name}. Remove or rename one."
            )
        if name is not None and (name in schema.names or name.startswith(SERIES)):
            found[name] = index
    for name in (*schema.required, *(SERIES + name for name in schema.series)):
        if name not in found and (name != "u" or found.keys().isdisjoint(schema.instead_of_u)):
            why = ", which a formula of the case uses," if name.startswith(SERIES) else ""
            name = name.lstrip(SERIES)
            listed = ", ".join(f"{heading!r:.40}" for heading in headings[:20]) or "nothing"
            raise InputError(
                f"{place}: '{name}'{why} is missing; found {listed}. "
                f"Add it, or rename one to {name}."
            )
    _refuse_misspellings(headings, found, schema, place)
    return found


def _refuse_misspellings(
    headings: Sequence[str], found: Collection[str], schema: Schema, place: str
) -> None:
    absent = [name for name in schema.optional if _would_matter(name, found)]
    for heading in headings:
        if heading.startswith("_") or meaning(heading)[0] or _series(heading, schema)[0]:
            continue
        stem = bare(re.split(r"[\[({]", heading[:200])[0])
        for name in sorted(absent, key=lambda name: -_likeness(stem, name)):
            if _resembles(stem, name):
                raise InputError(
                    f"{place}: '{heading}' is unknown. Did you mean '{name}'? Rename it, "
                    f"or call it '_{heading}' to have it ignored."
                )


def _would_matter(name: str, found: Collection[str]) -> bool:
    if name in ("dudn", "flux"):
        return "dudn" not in found and "flux" not in found
    if name in GRADIENT and set(found).isdisjoint(GRADIENT):
        return False
    return name not in found and (not name.endswith("_sigma") or name[:-6] in found)


def _likeness(stem: str, name: str) -> float:
    return difflib.SequenceMatcher(None, stem, bare(name)).ratio()


def _resembles(stem: str, name: str) -> bool:
    if re.fullmatch("[xyz]sigma|sigma[xyz]", stem):
        return False
    if name in _MEANT and re.fullmatch(_MEANT[name], stem):
        return True
    return len(name) > 3 and _likeness(stem, name) >= 0.75


def check_units(units: dict[str, str], place: str) -> None:
    """Refuse stated units that contradict one another, where none is converted."""
    unit = {name: _standard(text) for name, text in units.items() if _standard(text)}
    pairs = [("x", "y"), ("x", "z"), ("y", "z")]
    pairs += [(name, f"{name}_sigma") for name in QUANTITIES]
    clashes = [(a, b) for a, b in pairs if a in unit and b in unit and unit[a] != unit[b]]
    for name in ("dudn", *GRADIENT):
        above, _, below = unit.get(name, "").partition("/")
        if below in _LENGTHS:
            clashes += [(a, name) for a in AXES if unit.get(a) in _LENGTHS and unit[a] != below]
            clashes += [("u", name)] if above != "1" and unit.get("u", above) != above else []
    for a, b in clashes:
        raise InputError(
            f"{place}: {a} is in '{units[a]}', but {b} is in '{units[b]}'. "
            "Units are not converted without [units]: add it, or bring the columns to one unit."
        )


def _standard(unit: str) -> str:
    """One spelling for each unit. Differences of temperature are the same in K and °C."""
    text = re.sub(r"[\s\[\](){}]", "", unicodedata.normalize("NFKC", unit).lower()).strip("-:")
    text = re.sub("met(er|re)s?", "m", text).replace("milli", "m").replace("centi", "c")
    text = re.sub("inch(es)?", "in", text).replace("μ", "u")
    return re.sub("^(°|deg|o)?[ck](?=$|/)|kelvin|celsius", "k", text)
