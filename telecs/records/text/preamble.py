"""What the lines above a table state: its rate, its start, and the names and units of its signals."""

import contextlib
import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from telecs.records.text.cells import kind
from telecs.records.text.devices import DEVICES, Device
from telecs.records.text.headings import TIME_UNITS, is_unit, time_unit

_SAMPLING = re.compile(
    r"(?<!down)(?<!over)sampl|abtast|mess(rate|frequenz)|meetfreq|chantillon|muestr|campion|amostr|bemonster|próbk|näytte|vzork|"
    r"örnek|mintavét|дискрет|выборк|[采採取抽][样樣]|サンプ|샘플"
)
_RATE = re.compile(
    r"rate|fr[eé][qck]|per s|/s|hz|ta[xs]a|taux|hastighet|taajuus|częstot|частот|率|周波数|レート|속도|주파수"
)
_RATE_ALONE = re.compile(r"f_?s|sr|s_?freq|s_?rate|odr|hz|sampling|((data|acquisition|scan) ?)?(rate|freq(uen\w+)?)")
_INTERVAL = re.compile(r"interval|period|time")
_INTERVAL_ALONE = re.compile(r"intervall?|dt|delta[ _]?[tx]|time[ _]?step")
_HERTZ = re.compile(r"(k?)(hz|h[eé]r[tc]\w*|sps|(samples?|s)/s\w*|гц|герц\w*|赫[兹茲]?|ヘルツ|헤르츠)")
_QUANTITY = re.compile(
    r"(?:(?P<key>[^\W\d][^\d,;:=\t{}]{0,60}?)[\"\s]*[,;:=\s][\"\s\[=]*|^\W*)"
    r"(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![\d:-])[\s,;]*(?P<unit>[^\W\d]+(?:/\w+)?)?"
)
# A bare "Name" is the patient's. Only in an indented list is it a signal's.
_NAMES = (
    r"labels?|columns?|(channel|signal|lead)s?[ _]?(names?|titles?|labels?)?|(?<=[ -] )name|ableitung(en)?|kan[aä]le?|"
    r"d[eé]riva(tion|ción|zione|ção)s?|afleiding|avledning|canal(es)?|canaux"
)
_UNITS = r"units?([ _]?names?)?|einheit(en)?|unit[éà]s?|unidade?s?|eenheid|enhet"
_LIST = (
    r'(?i)(?:^\W*?|[,;\t{{][\s"]*)(?:{})["\s]*(?::=|[,;:=\t])\s*'
    r'(?:\[(?P<listed>[^\]]*)\]|(?P<rest>.*?)(?="?[,;\t][\s"]*\w+:|$))'
)


@dataclass
class Preamble:
    """`rates` has each rate with the place of its line. `names` and `units` have one text for each statement of them.

    `lines` are the places of the lines that state something, and `end` is the first place at which data can begin.
    `origin` says what stated the rate, in a file that has no lines.
    """

    device: Device | None = None
    end: int = 0
    lines: set[int] = field(default_factory=set)
    rates: dict[float, int] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    start: dt.datetime | None = None
    origin: str = ""

    def names_for(self, count: int) -> list[str] | None:
        """Return `count` names, if so many are stated."""
        return next((names for names in _lists(self.names, count) if "number" not in map(kind, names)), None)

    def units_for(self, count: int) -> list[str] | None:
        """Return `count` units. A single one is for all."""
        stated_units = next(
            (units for units in _lists(self.units, count) if self.device or any(map(is_unit, units))), None
        )
        return stated_units or next(([unit] * count for unit in self.units if is_unit(unit)), None)


def _lists(statements: Sequence[str], count: int) -> list[list[str]]:
    """Return the ways to read `count` entries: from one statement, from several lists, or from one statement each."""
    ways = [text.split(next((mark for mark in "\n\t;," if mark in text), None)) for text in statements]
    # Each of several devices may list its own columns, beside a shorter list of its signals.
    longest = max(map(len, ways), default=0)
    ways += [[entry for way in ways if 2 * len(way) > longest for entry in way]] * (longest > 1)
    ways += (
        [list(statements)] if count > 1 else [[text] for text in statements if "\t" not in text and "\n" not in text]
    )
    return [[entry.strip(" \"'") for entry in way] for way in ways if len(way) == count]


def from_device(lines: Sequence[str]) -> Preamble:
    """Return what the entry of a known device finds in a file's first lines."""
    text = "".join(line[:4096].replace('"', "").rstrip(",;\t ") + "\n" for line in lines)
    for device in DEVICES:
        if match := re.search(device.pattern, text, re.MULTILINE):
            break
    else:
        return Preamble()
    found = Preamble(device, end=text.count("\n", 0, match.end() - 1) + 1)
    groups = {name: value for name, value in match.groupdict().items() if value}
    for name in groups:
        found.lines.update(range(text.count("\n", 0, match.start(name)), text.count("\n", 0, match.end(name) - 1) + 1))
    for name in groups.keys() & {"rate", "interval"}:
        number, _, unit = groups[name].replace(",", ".").partition(" ")
        tick = TIME_UNITS.get(time_unit(unit) or "", device.tick)
        with contextlib.suppress(ValueError):
            if rate := float(number) if name == "rate" else tick and _rate_of_interval(number, tick):
                found.rates[rate] = text.count("\n", 0, match.start(name))
    if "pairs" in groups:
        pairs = [line.strip("\t,; ") for line in groups["pairs"].split("\n")[:-1]]
        found.names, found.units = ["\n".join(pairs[::2])], ["\n".join(pairs[1::2])]
    if "names" in groups:
        found.names = [groups["names"]]
    if "units" in groups:
        found.units = [re.sub(r"\d[\d.,]* ", "", groups["units"]).strip("\t,;")]
    if start := groups.get("start"):
        with contextlib.suppress(ValueError):
            unix = kind(start) == "number"
            found.start = dt.datetime.fromtimestamp(float(start), dt.UTC) if unix else dt.datetime.fromisoformat(start)
    return found


def add_statements(found: Preamble, lines: Sequence[str]) -> None:
    """Add what lines such as ``Sample rate: 250 Hz`` and ``Unit,µV`` state, whichever device wrote them."""
    rates: dict[bool, dict[float, int]] = {True: {}, False: {}}
    names, units = list[str](), list[str]()
    for place, line in enumerate(line[:4096].rstrip("\t,; ") for line in lines):
        for match in _QUANTITY.finditer(line.lower()):
            key, number, unit = match.groups("")
            # "Rate,250,250" gives one for each column.
            listed = not unit and match.string[: match.start("number")].endswith(",")
            if stated := stated_rate(key, number.partition(",")[0] if listed else number, unit):
                rates[stated[1]].setdefault(stated[0], place)
                found.lines.add(place)
        for key, statements in (_NAMES, names), (_UNITS, units):
            for match in re.finditer(_LIST.format(key), line):
                if value := (match["listed"] or match["rest"] or "").strip('\t,;" '):
                    statements.append(value)
                    found.lines.add(place)
    found.rates = found.rates or rates[True] or rates[False]
    found.names, found.units = found.names + names, units + found.units


def stated_in(lines: Sequence[str]) -> Preamble:
    """Return what some lines state, where no device is known."""
    found = Preamble()
    add_statements(found, lines)
    return found


def stated_rate(key: str, number: str, unit: str = "") -> tuple[float, bool] | None:
    """Return the rate that a key and its value state, if any, and whether the key speaks of sampling."""
    if bracketed := re.search(r"(?:[(\[]|[ _]in |_)(\w+(?:/\w+)?)[)\]]?$", key := key.lower().strip()):
        inner = bracketed[1]
        key, unit = (
            (key[: bracketed.start()].strip(), inner) if _HERTZ.fullmatch(inner) or time_unit(inner) else (key, unit)
        )
    # A rate of 1,000 is a thousand, and one of 512,414 is a watch's 512.414.
    grouped = "" if re.fullmatch(r"[1-9]\d?,\d{3}", number) else "."
    sampling, hertz = bool(_SAMPLING.search(key)), _HERTZ.fullmatch(unit)
    seconds = TIME_UNITS.get(time_unit(unit.removesuffix("/sample")) or "")
    if seconds and ((sampling and _INTERVAL.search(key)) or _INTERVAL_ALONE.fullmatch(key) or "/sample" in unit):
        rate = _rate_of_interval(number.replace(",", "."), seconds)
    elif (
        (sampling and (hertz or _RATE.search(key)))
        or (_RATE_ALONE.fullmatch(key) and unit != "bpm" and not seconds)
        or (hertz and re.fullmatch(r"|.*(recorded|acquired) at", key))
    ):
        rate = 1000 * float(number.replace(",", ".")) if hertz and hertz[1] else float(number.replace(",", grouped))
    else:
        return None
    return (rate, sampling) if 0 < rate < 1e9 else None


def _rate_of_interval(number: str, seconds: float) -> float:
    """Return a whole rate if a long interval, such as 2.77778 ms, is its rounded inverse."""
    interval = float(number) * seconds
    if not 1e-9 < interval < 1e6:
        return 0.0
    digits = len(re.sub(r"e.*|\D", "", number).lstrip("0"))
    whole = round(1 / interval)
    return (
        float(whole) if digits > 2 and abs(whole * interval - 1) < 5 * 10.0**-digits else float(f"{1 / interval:.12g}")
    )
