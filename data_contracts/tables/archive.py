"""The XML parts of an xlsx or ods file."""

import posixpath
import zipfile
from collections.abc import Callable
from functools import cached_property
from xml.parsers import expat

from data_contracts.size_limits import MAX_CELLS
from data_contracts.tables.survey import (
    Attributes,
    OpenDocumentReader,
    SheetReader,
    SheetSurvey,
    local_name,
)


class Archive:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        self._string_lengths = self._measure_strings()

    def survey(self, sheet: str, file: str) -> SheetSurvey:
        if "content.xml" in self._parts:
            return self.open_document_sheets(file.removesuffix(f"[{sheet}]")).get(
                sheet, SheetSurvey(file)
            )
        reader = SheetReader(SheetSurvey(file), self._string_lengths)
        self._parse(self._sheet_parts.get(sheet, ""), reader.start, reader.end, reader.text)
        if any(
            tag.get("fullCalcOnLoad") in ("1", "true")
            for tag in self._tags("xl/workbook.xml", "calcPr")
        ):
            # Some libraries save 0 for every formula, and ask for all to be worked out on opening.
            for column in reader.zeros.keys() - reader.computed:
                reader.survey.unsaved += ((row, column) for row in reader.zeros[column])
        return reader.survey

    def open_document_sheets(self, file: str) -> dict[str, SheetSurvey]:
        reader = OpenDocumentReader(file)
        self._parse("content.xml", reader.start)
        return reader.sheets

    @cached_property
    def _sheet_parts(self) -> dict[str, str]:
        links = self._tags("xl/_rels/workbook.xml.rels", "Relationship")
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        parts = {}
        for sheet in self._tags("xl/workbook.xml", "sheet"):
            link = next((value for name, value in sheet.items() if name.endswith(":id")), None)
            target = targets.get(link, "").lstrip("/").removeprefix("xl/")
            parts[sheet.get("name", "")] = posixpath.normpath(f"xl/{target}")
        return parts

    def _measure_strings(self) -> list[int]:
        lengths = [0]

        def start(tag: str, own: Attributes) -> None:
            if int(own.get("uniqueCount", 0)) > MAX_CELLS:  # the loader would make room for them
                raise ValueError("the count of strings is wrong")
            if local_name(tag) == "si":
                lengths.append(0)

        def text(data: str) -> None:
            lengths[-1] += len(data)

        self._parse("xl/sharedStrings.xml", start, text=text)
        return lengths[1:]

    def _tags(self, part: str, wanted: str) -> list[Attributes]:
        found: list[Attributes] = []
        self._parse(part, lambda tag, own: found.append(own) if local_name(tag) == wanted else None)
        return found

    def _parse(
        self,
        part: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None] | None = None,
        text: Callable[[str], None] | None = None,
    ) -> None:
        if (name := self._parts.get(part.lower())) is not None:
            parser = expat.ParserCreate()
            parser.buffer_text = True
            parser.StartElementHandler, parser.EndElementHandler = start, end
            parser.CharacterDataHandler = text
            with self._archive.open(name) as stream:
                parser.ParseFile(stream)
