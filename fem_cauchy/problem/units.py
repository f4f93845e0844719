"""The units of a case. Pint knows them, and is loaded only where a case names any."""

import re
import unicodedata
from functools import cache
from typing import Any

from pydantic import StrictStr, field_validator

from fem_cauchy.problem.section import Section

_SPELLINGS = {
    **dict.fromkeys(("°c", "degc", "oc", "ºc", "c", "celsius"), "degC"),
    **dict.fromkeys(("°f", "degf", "f", "fahrenheit"), "degF"),
    **dict.fromkeys(("k", "°k", "degk", "kelvin"), "K"),
    **{"volt": "V", "volts": "V", "vdc": "V", "tesla": "T", "metre": "m", "inch": "in"},
    **{"v": "V", "mv": "mV", "w": "W", "kw": "kW", "m": "m", "cm": "cm", "mm": "mm"},
}
_UNIT = re.compile(r"(?:[^\W\d]|[°%/*()· ]|\^-?\d(?![\d^])|^1(?=/))*")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def parse_unit(text: str) -> Any:
    """The unit as people write it: W/m2, °C/mm, deg F. Within a ratio, a degree is a difference."""
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").strip(" []")
    plain = re.sub(r"(?i)(°|\bdeg(?:ree)?s?)[ _]?([cfk])\b", r"deg\2", plain)
    plain = re.sub(r"(?<=[^\W\d])(-?\d)", r"^\1", plain.replace("**", "^"))
    plain = re.sub(r"[^\W\d]+", lambda word: _SPELLINGS.get(word[0].lower(), word[0]), plain)
    try:
        if not plain or len(plain) > 60 or not _UNIT.fullmatch(plain):
            raise ValueError
        return _registry().parse_units(plain)
    except Exception:  # Pint's parser raises many kinds
        raise ValueError(f"'{text}' is not a known unit. Write it like mm, degC or W/m^2") from None


def _in_si(unit: Any) -> tuple[float, float]:
    """The size of one unit and the place of its zero, both in SI."""
    zero, one = (_registry().Quantity(x, unit).to_base_units().magnitude for x in (0.0, 1.0))
    return float(f"{one - zero:.12g}"), float(zero)


class Units(Section):
    """The [units] table: the unit of all lengths, and that of u. With either, all else is SI."""

    length: StrictStr | None = None
    u: StrictStr | None = None

    @field_validator("length", "u")
    @classmethod
    def _known(cls, text: str | None, info: Any) -> str | None:
        unit = None if text is None else parse_unit(text)
        if unit and info.field_name == "length" and not unit.is_compatible_with("m"):
            raise ValueError(f"'{text}' is not a length. Write it like m, mm or inch")
        return text

    def __bool__(self) -> bool:
        return bool(self.length or self.u)

    @property
    def metres(self) -> float:
        """In one unit of length."""
        return _in_si(parse_unit(self.length))[0] if self.length else 1.0

    @property
    def u_scale(self) -> float:
        """The SI units in a difference of 1 in u."""
        return _in_si(parse_unit(self.u))[0] if self.u else 1.0

    @property
    def u_is_temperature(self) -> bool:
        return self.u is not None and parse_unit(self.u).is_compatible_with("K")

    def kelvin(self, u: Any) -> Any:
        scale, zero = _in_si(parse_unit(str(self.u)))
        return scale * u + zero

    def of_kelvin(self, kelvin: float) -> float:
        return (kelvin - self.kelvin(0.0)) / self.u_scale

    def conversion(self, text: str, kind: str) -> tuple[float, float]:
        """The factor and the shift that bring a column in the unit `text` to the case's units.

        `kind` is "length", "u", "gradient", "flux", or "any". Raises ValueError with the cure.
        """
        unit = parse_unit(text)
        scale, zero = _in_si(unit)
        u = parse_unit(self.u) if self.u else None
        if kind == "any":
            is_u = u is not None and unit.is_compatible_with(u)
            kind = "u" if is_u else "length" if unit.is_compatible_with("m") else kind
        if kind in ("u", "gradient") and u is None:
            raise ValueError(f"'{text}' cannot be converted. Give [units] u")
        if kind == "length" and self.length is None and scale != 1:
            raise ValueError(f"'{text}' cannot be converted. Give [units] length")
        self._check_dimension(text, kind)
        if kind == "u":
            return scale / self.u_scale, (zero - _in_si(u)[1]) / self.u_scale
        sizes = {"length": self.metres, "gradient": self.u_scale / self.metres}
        return scale / sizes.get(kind, 1.0), 0.0

    def _check_dimension(self, text: str, kind: str) -> None:
        wanted = {"length": "m", "u": self.u, "gradient": f"{self.u}/m"}
        if self.u_is_temperature:
            wanted["flux"] = "W/m^2"
        if kind in wanted and not parse_unit(text).is_compatible_with(parse_unit(wanted[kind])):
            raise ValueError(f"'{text}' cannot be converted to {wanted[kind]}. Correct the header")
