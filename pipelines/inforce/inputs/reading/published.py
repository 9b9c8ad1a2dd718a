"""Tables as the Society of Actuaries publishes them: XTbML, and its CSV export of the same content."""

import io
import math
import re
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

from defusedxml import DefusedXmlException, ElementTree

from inforce.infrastructure import storage
from inforce.inputs.reading import decoding, limits
from inforce.inputs.reading.delimited import choose_delimiter, split_lines
from inforce.inputs.reading.names import file_name, listing, shown, squash
from inforce.inputs.reading.standard import Cells, find_standard
from inforce.inputs.reading.table import Row
from inforce_schemas.errors import InputError
from inforce_schemas.sources import ReadOptions

_LABEL = re.compile(r"\s*[0-9]{1,4}(\.0+)?\s*", re.A)
# A comma is a decimal comma only after 0, since 1,234 might be a number living.
_VALUE = re.compile(r"\s*[-+]?([0-9]+\.?[0-9]*|(\.|0?,)[0-9]+|1,0*0{4})([eE][-+]?[0-9]+)?\s*", re.A)


class Part(NamedTuple):
    """One of a file's tables. Blank cells are left out."""

    description: str
    axes: tuple[str, ...]
    """In lower case, one for each number in a key of `cells`."""
    cells: Cells


class Published(NamedTuple):
    source: str
    """How messages name it."""
    identity: str
    name: str
    content: str
    description: str
    parts: tuple[Part, ...]

    def part(self, number: int | None) -> Part:
        """The table that the user chose, or the only one."""
        if number is None and len(self.parts) == 1:
            return self.parts[0]
        if number is not None and number <= len(self.parts):
            return self.parts[number - 1]
        choices = listing((f"{at} (...{part.description[-45:]})" for at, part in enumerate(self.parts, 1)), 8)
        raise InputError(f"{self.source}: holds {len(self.parts)} tables. Set `part` to one of {choices}")


def read_standard(path: Path, name: str) -> Published:
    """pymort's files need none of the guards that slow the reading of a user's."""
    return _from_xtbml(fromstring(path.read_bytes()), name)


def read_published(location: str, options: ReadOptions) -> Published | None:
    """`soa:` and a number or name, or a file in either format. None for a file of any other kind."""
    if location.startswith("soa:"):
        return read_standard(find_standard(location[4:].strip()), location)
    with storage.open_input(location) as file:
        if file.read(4) in (b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            return None
    name = file_name(location)
    top = "\n".join(decoding.first_lines(location, options.encoding, 20)).lstrip()
    if re.match(r"<[?!A-Za-z]", top):
        return _from_xtbml(parse_xml(_whole_text(location, options), name), name)
    if (
        re.search(r"^\W*table (name|identity) ?:", top, re.I | re.M)
        and b"\\column" in _whole_text(location, options).lower()
    ):
        lines = _whole_text(location, options).decode().split("\n")
        return _parse_export(split_lines(lines, choose_delimiter(lines, {"rowcolumn"}, options)), name)
    return None


def _whole_text(uri: str, options: ReadOptions) -> bytes:
    data = bytearray()
    for _, chunk in decoding.text_chunks(uri, options.encoding, set()):
        data += chunk
        if len(data) > limits.XML_BYTES:
            raise limits.past_limit(file_name(uri), "a table of over 16 MB", "Check that it is the right file")
    return bytes(data)


def parse_xml(data: bytes, name: str) -> Element:
    # The bytes are UTF-8 by now, whatever the declaration says.
    data = re.sub(rb"^(?:\xef\xbb\xbf)?\s*<\?xml[^>]*>", b"", data)
    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.BytesIO(data), ("start", "end"), forbid_dtd=True):
            depth += 1 if event == "start" else -1
            element.tag = element.tag.rpartition("}")[2]
            if depth > limits.XML_DEPTH:
                raise limits.past_limit(name, f"XML nested over {limits.XML_DEPTH} deep", "Give an XTbML file")
    except DefusedXmlException:
        raise InputError(f"{name}: declares a DOCTYPE or entities, which XTbML has no use for. Remove them") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{name}: not well-formed XML ({error}). Correct it there") from None
    root: Element = element
    return root


def _from_xtbml(root: Element, name: str) -> Published:
    if root.tag != "XTbML" or root.find("Table") is None:
        raise InputError(f"{name}: is XML, but not an XTbML table. Give XTbML, CSV or a workbook")
    parts = []
    for number, table in enumerate(root.findall("Table"), 1):
        place = f"{name} table {number}"
        _refuse_scaling(_text(table, "MetaData/ScalingFactor"), place)
        cells: Cells = {}
        for values in table.findall("Values"):
            _collect(values, (), cells, place)
        axes = [_text(axis, "AxisName") or axis.get("id", "") for axis in table.findall("MetaData/AxisDef")]
        parts.append(_part(_text(table, "MetaData/TableDescription"), axes, cells, place))
    identity, title, content, description = (
        _text(root, f"ContentClassification/{tag}")
        for tag in ("TableIdentity", "TableName", "ContentType", "TableDescription")
    )
    return Published(name, identity, title, content, description, tuple(parts))


def _text(element: Element, path: str) -> str:
    return " ".join((element.findtext(path) or "").split())


def _collect(element: Element, key: tuple[int, ...], cells: Cells, place: str) -> None:
    for child in element:
        label = child.get("t")
        if child.tag == "Axis":
            _collect(child, key if label is None else (*key, _label(label, place)), cells, place)
        elif child.tag == "Y":
            _put(cells, (*key, _label(label or "", place)), child.text or "", place)


def _label(text: str, place: str) -> int:
    if not _LABEL.fullmatch(text):
        raise InputError(f"{place}: {shown(text)} is not an age, a duration or a year. Correct it")
    return int(float(text))


def _put(cells: Cells, key: tuple[int, ...], text: str, place: str) -> None:
    if not text.strip():
        return
    value = float(text.replace(",", ".")) if _VALUE.fullmatch(text) else math.nan
    if key in cells or not math.isfinite(value):
        fault = "there are two rates. Remove one" if key in cells else f"{shown(text)} is not a number. Correct it"
        raise InputError(f"{place}, at {' and '.join(map(str, key))}: {fault}")
    cells[key] = value


def _refuse_scaling(factor: str, place: str) -> None:
    if not re.fullmatch(r"0*([.,]0*)?", factor):
        raise InputError(
            f"{place}: has a scaling factor of {shown(factor)}. Give the rates unscaled, with a factor of 0"
        )


def _part(description: str, axes: list[str], cells: Cells, place: str) -> Part:
    depths = {len(key) for key in cells}
    if not depths:
        raise InputError(f"{place}: holds no rates. Give a table that does")
    if len(depths) > 1 or max(depths) > len(axes):
        raise InputError(f"{place}: its values do not follow the axes that it declares. Correct one or the other")
    # Some ultimate tables declare a duration axis and do not use it. Two tables of the SOA's spell it "Duation".
    return Part(description, tuple(axis.lower().replace("duation", "duration") for axis in axes[: max(depths)]), cells)


def _parse_export(rows: list[Row], name: str) -> Published:
    """`Label:,value` lines, then for each table its own labels, a `Row\\Column` header and its rows."""
    sections: list[list[Row]] = [[]]
    for line, cells in rows:
        if "".join(cells).strip("`"):
            if cells[0].lower().startswith("table #"):
                sections.append([])
            sections[-1].append(Row(line, [*cells, ""]))
    if len(sections) == 1:
        raise InputError(f'{name}: has no "Table #" line, so it is not a whole SOA export. Export it again')
    labels = {squash(cells[0]): cells[1] for _, cells in sections[0]}
    identity, title, content, description = (
        labels.get(label, "") for label in ("tableidentity", "tablename", "contenttype", "tabledescription")
    )
    return Published(name, identity, title, content, description, tuple(_export_part(s, name) for s in sections[1:]))


def _export_part(rows: list[Row], name: str) -> Part:
    place = f"{name} line {rows[0].line}"
    start = next((at for at, row in enumerate(rows) if squash(row.cells[0]) == "rowcolumn"), None)
    if start is None:
        raise InputError(f"{place}: this table has no Row\\Column header. Export it again")
    labels = {squash(cells[0].rpartition(">")[2]): [cell for cell in cells[1:] if cell] for _, cells in rows[:start]}
    _refuse_scaling("".join(labels.get("scalingfactor", [])[:1]), place)
    axes = labels.get("axisname") or labels.get("id", [])
    columns = [_label(cell, f"{name} line {rows[start].line}") for cell in rows[start].cells[1:] if cell]
    cells: Cells = {}
    for line, (label, *values) in rows[start + 1 :]:
        at = f"{name} line {line}"
        if any(values[len(columns) :]):
            raise InputError(f"{at}: has more cells than the header. Correct it")
        for column, text in zip(columns, values, strict=False):
            _put(cells, (_label(label, at), column) if len(columns) > 1 else (_label(label, at),), text, at)
    last = "".join(labels.get("maxscalevalue", [])[:1])
    if (
        last.isdecimal()
        and len(last) < 5
        and rows[-1].cells[0].isdecimal()
        and _label(rows[-1].cells[0], place) < int(last) - 4
    ):
        raise InputError(f"{place}: this table should run to {last}, but stops at {rows[-1].cells[0]}. Export it again")
    return _part(" ".join(labels.get("tabledescription", [])), axes, cells, place)
