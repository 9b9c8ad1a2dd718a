"""The report's closing sections: the checks, the data, the assumptions and the record of the run."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from inforce.infrastructure.draft import RunFolder
from inforce.inputs.reading.names import file_name
from inforce.outputs.report.layout import Row, Section, Table, table_of
from inforce.outputs.report.wording import figure, label
from inforce_schemas.bases import Assumptions

_EXAMPLES = 20
_NOT_SETTINGS = ("format", "valuation_date", "valuations", "group_by", "extracts", "data", "bases", "sensitivities")


def flattened(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in keys.items():
        if key == "formulae" and isinstance(value, dict) and "structure" in value:  # Its steps are for no reader.
            yield from flattened({key: file_name(value["source"])} | value.get("keys", {}), prefix)
        elif isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list) and any(isinstance(each, dict) for each in value):
            yield from flattened({str(place): each for place, each in enumerate(value)}, f"{prefix}{key}.")
        elif value is not None and value != []:
            yield prefix + key, value


def written(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(written, value))
    return (
        str(value).lower() if isinstance(value, bool) else f"{value:,.12g}" if isinstance(value, float) else str(value)
    )


def _pairs(title: str, header: list[str], rows: list[tuple[str, str]]) -> Table:
    return Table(title, header, list(map(Row, rows)), [False, False])


def checks_section(run: RunFolder) -> Section:
    checks = run.read_table("checks").sort("passed", maintain_order=True)
    failed = checks.height - int(checks["passed"].sum())
    verdict = f"{failed} of {checks.height} checks failed." if failed else f"All {checks.height} checks passed."
    routine = pl.col("passed") & pl.col("name").str.starts_with("martingale")
    many, checks = checks.filter(routine).height, checks.filter(~routine)
    remark = f"{many} martingale tests of the scenarios also passed. The workbook lists them." * (many > 0)

    def number(amount: float) -> str:
        return figure(amount, 2) if abs(amount) >= 100 else f"{amount:.{6 if abs(amount) > 1e-6 else 2}g}"

    def allowed(tolerance: float) -> str:
        return figure(tolerance) if tolerance >= 10 else f"{tolerance:.2g}"

    rows = [
        Row(
            [name, number(expected), number(actual), allowed(tolerance), "Passed" if good else "FAILED"],
            "failed" * (not good),
        )
        for name, expected, actual, tolerance, good in checks.select(
            "name", "expected", "actual", "tolerance", "passed"
        ).rows()
    ]
    table = Table(
        "", ["Check", "Expected", "Actual", "Tolerance", "Result"], rows, [False, True, True, True, True], remark
    )
    scope = (
        "Each tests a figure against another route to it. Those by the interpreter and by commutation functions take a"
        " few policies of each product. No check can tell whether the data and the assumptions are the right ones."
    )
    return Section("Checks", f"{verdict} {scope}", [table])


def data_section(run: RunFolder) -> Section:
    manifest, parts = run.manifest, list[Table]()
    counts = {name: figure(count) for name, count in manifest.rows.items()}
    if "data_profile" in manifest.tables:
        profile = run.read_table("data_profile")
        ages = pl.format("{} to {}", "least_age", "most_age").alias("ages")
        amounts = (
            name for name in ("sum_assured", "annual_premium", "annuity", "fund_value") if profile[name].ne(0).any()
        )
        parts.append(table_of("The portfolio", profile.select("fund", "product", "policies", *amounts, ages)))
    for name, title in (("rejects", "Rejected"), ("data_warnings", "Valued, but worth a second look")):
        if name in manifest.tables and (found := run.read_table(name)).height:
            parts.append(table_of(title, found.head(_EXAMPLES), ours=(), rows=found.height))
    if "data_excluded" in manifest.tables:
        parts.append(table_of("Left out by filters", run.read_table("data_excluded"), ours=()))
    introduction = "Rows read: {read}. Valued: {valued}. Excluded by a filter: {excluded}. Rejected: {rejected}."
    return Section("Data quality", introduction.format(**counts), parts)


def _entries(keys: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each table of a list is an entry of its own."""
    for key, value in keys.items():
        if isinstance(value, list) and any(isinstance(each, dict) for each in value):
            yield from ((f"{key}.{place}", each) for place, each in enumerate(value))
        elif value is not None:
            yield key, value


def assumptions_section(run: RunFolder) -> Section:
    manifest, parts = run.manifest, list[Table]()
    defaults = dict(flattened(Assumptions().model_dump(mode="json")))

    def brief(value: object) -> str:
        return file_name(value) if isinstance(value, str) and value in manifest.inputs else written(value)

    def listed(keys: Mapping[str, Any]) -> str:
        return "; ".join(f"{key} = {brief(value)}" for key, value in flattened(keys))

    for name in run.valuation.bases:
        basis = manifest.assumptions[name]
        own = flattened({key: value for key, value in basis.items() if key != "overrides"})
        rows = [(key, brief(value)) for key, value in own if defaults.get(key) != value]
        for override in basis.get("overrides", ()):
            rows.append(
                (f"Where {listed(override['where'])}", listed({k: v for k, v in override.items() if k != "where"}))
            )
        parts.append(_pairs(f"Basis: {name}", ["Assumption", "Value"], rows))
    for name, keys in manifest.valuation.items():
        if name not in _NOT_SETTINGS and isinstance(keys, dict) and keys:
            rows = [(key, listed(each) if isinstance(each, dict) else brief(each)) for key, each in _entries(keys)]
            parts.append(_pairs(label(name), ["Key", "Value"], rows))
    return Section("Assumptions", "Those that differ from the defaults. The workbook lists every one.", parts)


def record(run: RunFolder) -> list[tuple[str, str]]:
    manifest = run.manifest
    return [
        ("Run", manifest.run_id),
        ("Valuation date", manifest.valuation_date.isoformat()),
        ("Official", "Yes" if manifest.official else "No"),
        ("Started", f"{manifest.started:%Y-%m-%d %H:%M:%S} UTC"),
        ("Version", f"inforce {manifest.versions['inforce']}, code {manifest.versions['code']}"),
        *(("Set for this run", f"{key} = {written(value)}") for key, value in flattened(manifest.overrides)),
        *(("Input", f"{uri} (SHA-256 {sha256[:12]})") for uri, sha256 in manifest.inputs.items()),
    ]


def record_section(run: RunFolder) -> Section:
    return Section("Record of the run", "", [_pairs("", ["Item", "Value"], record(run))])
