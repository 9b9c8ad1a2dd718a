"""The guesses that a drafted valuation file still holds. Each is marked by a comment, until its user deletes that."""

import re
from collections.abc import Collection

from inforce.inputs.reading.names import file_name
from inforce.inputs.valuation_file import read_text

MARK = "# TO DO: "
NOTE = "The figures rest on a stand-in"


def stand_in_notes(uri: str, settings: Collection[str]) -> list[str]:
    """A mark that starts with a key is settled, for one run, by setting that key or its `table`."""
    notes = []
    for line, text in enumerate(read_text(uri).split("\n"), 1):
        point = re.match(rf"\s*{MARK}(([\w.]*).*)", text)
        if point and not {point[2], f"{point[2]}.table"}.intersection(settings):
            notes.append(
                f"{NOTE} until the TO DO on line {line} of {file_name(uri)} is settled and deleted: {point[1]}"
            )
    return notes
