"""Keeps the columns whose values bear out their headings, and one for each meaning."""

import re
from dataclasses import replace

from basepoint.importers.errors import quoted
from basepoint.importers.grids import is_numeric
from basepoint.importers.measures import is_measure, measure_of, words
from basepoint.importers.tables import IGNORE, Column, Headings, Table
from basepoint.importers.units.columns import Columns, Field, options
from basepoint.importers.units.headings import Key, Spelling
from basepoint.importers.units.meanings import Kind

_SEVERAL = ("id", "place", "note", "status")  # A table may have any number of these.
_RATIOS = (Kind.RAMP, Kind.HEAT_RATE, Kind.PER_MWH, Kind.MONEY, Kind.FUEL_PRICE, Kind.CALORIFIC)
_YEARLY = re.compile(r"(?:[kmg]wh?)?(?:yr|year|annum|month)|(?<=per)(?:[kmg]w)?(?:per)?[ay]$")


def known_columns(
    table: Table, found: list[Column[Spelling]], headings: Headings[Spelling]
) -> Columns:
    fields = [
        Field(
            one.index,
            one.title,
            one.heading.meaning.key,
            one.heading,
            bool(headings.renamed(one.title)),
        )
        for one in found
    ]
    columns = Columns(table, fields)
    columns.read |= {
        index
        for index, title in enumerate(table.titles)
        if (headings.renamed(title) or "").casefold() == IGNORE
    }
    for one in fields:
        if not one.is_stated and not _fits(columns, one):
            columns.drop(one)
        elif one.key.name == "fuel" and (measure := one.measure()) and measure.money:
            spelling = one.spelling._replace(name="fuelcost")  # As in "Fuel ($/MWh)".
            heading = replace(one.heading, meaning=spelling)
            columns.put(replace(one, key=one.key._replace(name="price"), heading=heading))
        elif one.key.kind is not Kind.TEXT:
            columns.put(_with_whole_unit(one) if one.unit else _with_its_unit(columns, one))
    _share_band_units(columns)
    _tell_counts_from_names(columns)
    _tell_shares_of_capacity(columns)
    return columns


def one_for_each_meaning(columns: Columns) -> None:
    first: dict[Key, Field] = {}
    for one in sorted(columns.fields, key=lambda one: one.rank):
        kept = first.setdefault(one.key, one)
        if kept is one or one.key.name in _SEVERAL:
            continue
        is_copy = columns.texts(one.index) == columns.texts(kept.index) and one.unit == kept.unit
        if (
            one.rank == kept.rank
            and not is_copy
            and (one.rank < 1 or one.key.kind is not Kind.TEXT)
        ):
            cause = f"it means the same as column {kept.index + 1} ({quoted(kept.title)})"
            remedy = f"Remove one, or give {options(one.title)} or {options(kept.title)}"
            raise columns.table.error(f"{cause}. {remedy}", None, one.index)
        columns.drop(one)


def _fits(columns: Columns, column: Field) -> bool:
    """Whether the values are of the kind that the heading suggests."""
    key, texts = column.key, columns.texts(column.index)
    if _YEARLY.search("".join(column.unit)) or _qualifies_another(columns, column):
        return False
    if columns.is_genx and {"share", "dr"} & {*words(column.title)}:
        return False  # GenX's shares are of energy, and its DR is demand response.
    if key.name == "zones" and column.spelling.name in ("zone", "zones"):  # Or it is a place.
        cells = [row.cell(column.index) for row in columns.table.rows]
        is_date = any(not isinstance(cell, str | float) for cell in cells)
        return is_date or any(re.search(r"^\W*[0-9].*[^0-9.].*[0-9]", text) for text in texts)
    if key.kind is Kind.TEXT:
        return any(texts) or key.name == "fuel"
    if key.kind is Kind.RAMP or column.rank > 0:
        return columns.has_numbers(column.index) or (any(texts) and not column.rank)
    return True


def _qualifies_another(columns: Columns, column: Field) -> bool:
    """Beside "p_nom", the last word of "p_nom_min" is not minutes."""
    stem, measure = words(column.title)[:-1], column.measure()
    if column.key.name in ("min", "max") and measure and measure.time:  # Of a store, in MWh.
        return column.rank > 0 or len(columns.named(column.key.name)) > 1
    if column.unit[-1:] == ("std",) and stem[-1] != "per":  # A deviation, and not German hours.
        return True
    is_doubtful = column.unit[-1:] in (("min",), ("in",), ("r",), ("s",), ("m",), ("t",), ("l",))
    return is_doubtful and any(words(one.title) == stem for one in columns.fields)


def _with_whole_unit(column: Field) -> Field:
    """What "cost_per_mwh" and "ramp_mw_min" leave unsaid."""
    unit, kind = column.unit, column.key.kind
    if unit[0] == "per" and kind in (Kind.PER_MWH, Kind.MONEY):
        return column.with_unit(f"$/{column.heading.label().removeprefix('per ')}")
    is_joined = column.title.casefold().endswith("_".join(("", *unit)))
    if kind in _RATIOS and is_joined and len(unit) == 2 and "per" not in unit:
        return column.with_unit("/".join(unit))
    return column


def _with_its_unit(columns: Columns, column: Field) -> Field:
    """A unit may be in every cell, in the next column, or follow from the spelling."""
    label = "" if column.key.name == "zones" else columns.unit_in_cells(column.index)
    if label and is_measure(tuple(words(label))):
        return column if label == "%" else column.with_unit(label)
    after = column.index + 1
    title = words("".join(columns.table.titles[after : after + 1]))
    labels = set(columns.texts(after)) - {""} if {"unit", "units", "uom"} & {*title} else set()
    if labels and all(_is_unit(label) for label in labels):
        if len(labels) > 1:
            cause = "its rows are in different units. Give it one unit, or one table for each"
            raise columns.table.error(cause, None, column.index)
        columns.drop(*(one for one in columns.fields if one.index == after))
        columns.read.add(after)
        return column.with_unit(labels.pop())
    return column.with_unit(column.spelling.unit) if column.spelling.unit else column


def _is_unit(label: str) -> bool:
    found = tuple(words(label))
    return (
        is_measure(found)
        and not is_numeric(label)
        and measure_of(label).factor > 0
        and len(label) > 1
    )


def _share_band_units(columns: Columns) -> None:
    """One of "Cost 1", "Cost 2" and so on may give the unit of all, or say what they all are."""
    banded = [one for one in columns.fields if one.key.at.startswith("#")]
    if all(one.key.kind is Kind.OUTPUT for one in banded):  # "P0" alone is an initial output.
        columns.drop(*banded)
        return
    for one in banded:
        if one.key.name == "mw":
            stated = (s for s in banded if s.is_stated and s.key.name in ("from", "to", "size"))
            one = replace(one, key=one.key._replace(name=next(stated, one).key.name))
        related = [other for other in banded if other.key.name == one.key.name and other.unit]
        if related and not one.unit:
            one = replace(one.with_unit(related[0].heading.label()), is_stated=related[0].is_stated)
        columns.put(one)


def _tell_counts_from_names(columns: Columns) -> None:
    """Beside a column of names, "Units" that repeat say how many there are."""
    for one in columns.named("id"):
        texts = columns.texts(one.index)
        is_count = all(text.isdigit() for text in texts) and len(set(texts)) < len(texts)
        others = [columns.texts(other.index) for other in columns.named("id", "station")]
        named = any(len(set(names)) == len(texts) for names in others)
        if one.spelling.name == "units" and not one.is_stated and is_count and named:
            columns.put(replace(one, key=Key("count")))


def _tell_shares_of_capacity(columns: Columns) -> None:
    """Beside a capacity in MW, "Max (%)" is a share of it. "Min (%)" yields to a minimum in MW."""
    limits = columns.named("max")
    shares = [one for one in limits if (measure := one.measure()) and measure.share]
    lows = [one for one in columns.named("min") if not one.is_stated]
    spare = [one for one in lows if (measure := one.measure()) and measure.share]
    columns.drop(*(spare if len(spare) < len(lows) else ()))
    for one in shares if len(shares) < len(limits) else ():
        columns.put(replace(one, key=Key("max_share")))
