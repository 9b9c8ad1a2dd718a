"""The files of a scheduled run: waiting for late ones, and refusing any that may belong to another date."""

import os
import time
from collections.abc import Callable, Mapping
from datetime import date

from inforce.infrastructure import storage
from inforce.inputs.ingest.files import matching
from inforce.inputs.ingest.sections import undated
from inforce.inputs.periods import dated, is_template
from inforce.inputs.valuation_file import read_keys, read_valuation
from inforce_schemas.errors import InputError
from inforce_schemas.policies import EXTRACT_DATE

_SECONDS_BETWEEN_LOOKS = 5


def wait_for_files(
    file: str, overrides: Mapping[str, object], also: list[str], minutes: float, say: Callable[[str], None]
) -> None:
    """Until a valuation file, all that it names and `also` are there, and are the same at two looks running."""
    deadline, before, said = time.monotonic() + 60 * minutes, None, None
    while True:
        found = {uri: _look(uri) for uri in (file, *also)}
        if found[file]:
            named = read_valuation(file, overrides).inputs
            found |= {uri: _look(uri) for uri in named if "://" in uri or os.path.isabs(uri)}
        missing = [uri for uri, files in found.items() if not files]
        if not missing and found == before:
            return
        growing = [uri for uri, files in found.items() if before and before.get(uri) and before[uri] != files]
        if (missing or growing) and time.monotonic() >= deadline:
            raise InputError(
                f"{', '.join(missing or growing)}: {'not there' if missing else 'still being written'} after"
                f" {minutes:g} minutes. Once the files have arrived, retry this flow run"
            )
        if missing and missing != said:
            say(f"Waiting up to {max(deadline - time.monotonic(), 0) / 60:.0f} minutes for {', '.join(missing)}")
        before, said = found, missing
        time.sleep(_SECONDS_BETWEEN_LOOKS)


def _look(pattern: str) -> dict[str, object]:
    """The size and time of each file that a path or pattern names."""
    system, _ = storage.filesystem(pattern)
    storage.exists(pattern)  # Refused access is an error now, and not a reason to wait.
    try:
        details = {uri: system.info(storage.filesystem(uri)[1]) for uri in matching(pattern)}
    except (FileNotFoundError, NotADirectoryError, InputError):
        return {}
    return {uri: (each["size"], each.get("mtime") or each.get("LastModified")) for uri, each in details.items()}


def require_dated(template: str, overrides: Mapping[str, object], day: date) -> tuple[str, ...]:
    """Refuse files that nothing ties to the day, lest last quarter's be signed as this quarter's. Return notes.

    An extract is tied by a date in its path, by a valuation file of that date, or by an `extract_date` column, whose
    values ingest checks.
    """
    file = dated(template, day)
    stated = read_keys(file).get("valuation_date")
    if str(stated)[:10] == day.isoformat() or (stated is None and is_template(template)):
        return ()
    if is_template(template):
        raise InputError(f"{file}: valuation_date is {stated}, but this run is for {day}. Correct the file")
    valuation = read_valuation(file, overrides).valuation
    another_day = read_valuation(file, {**overrides, "valuation_date": date(day.year - 5, 1, 1)}).valuation
    for extract, otherwise in zip(valuation.extracts, another_day.extracts, strict=True):
        fixed = tuple(path for path in extract.paths if path in otherwise.paths)
        if (fixed or not extract.paths) and (extract.query, extract.member) == (otherwise.query, otherwise.member):
            for each in undated(extract.model_copy(update={"path": fixed or None}), valuation):
                raise InputError(
                    f"{each}: nothing shows that this extract is for {day}. Put {{valuation_date}} in its"
                    f" {'query' if extract.query else 'path'}, give it an {EXTRACT_DATE.name} column,"
                    f" or set valuation_date = {day} in {file}"
                )
    return (f"{file} is dated {stated}. Its assets and bases are used as they stand at {day}.",) if stated else ()
