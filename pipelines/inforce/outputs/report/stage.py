"""The stage that writes a run's report and workbook."""

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft

REPORT, WORKBOOK = "report.html", "tables.xlsx"


def write_report(draft: Draft, cluster: Cluster) -> None:
    from inforce.outputs.report import evidence, outlook, valuations
    from inforce.outputs.report.bridge import bridge
    from inforce.outputs.report.layout import Section, page
    from inforce.outputs.report.wording import day
    from inforce.outputs.report.workbook import workbook

    manifest, years = draft.manifest, None
    if (steps := bridge(draft)).height:
        draft.add_table("bridge", steps)
    if "cash_flows" in manifest.tables:
        years = outlook.by_year(draft.read_table("cash_flows"), draft.valuation)
    sections = [
        valuations.bridge_section(draft),
        *valuations.valuation_sections(draft),
        valuations.sensitivities_section(draft),
        outlook.run_off_section(years, draft.valuation),
        outlook.estate_section(draft),
        *outlook.scenario_sections(draft),
        Section("Notes", "What the run says about its own figures.", manifest.notes),
        evidence.checks_section(draft),
        evidence.data_section(draft),
        evidence.assumptions_section(draft),
        evidence.record_section(draft),
    ]
    standing = "Official run" if manifest.official else "Unofficial run"
    subtitle = f"{standing} {manifest.run_id}. Amounts are in the currency of the extract; k is 1,000 and m a million."
    title = f"Valuation at {day(manifest.valuation_date)}"
    text = page(title, subtitle, list(valuations.warnings(draft)), list(valuations.headlines(draft)), sections)
    draft.add_file(REPORT, text.encode())
    draft.add_file(WORKBOOK, workbook(draft, years))
    cluster.progress.say(f"Report: {draft.uri}/{REPORT}")
