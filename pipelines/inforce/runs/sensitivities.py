"""The stage that values each sensitivity: the same run, with more keys set."""

from collections.abc import Callable, Iterator

import polars as pl

from inforce.assumptions.sensitivities.asked import as_settings, overrides_for, sensitivities_of
from inforce.assumptions.sensitivities.bases import terms_moved
from inforce.assumptions.sensitivities.stresses import Sensitivity
from inforce.infrastructure import storage
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Check, Draft
from inforce.runs.preparation import prepare
from inforce.valuations.realistic.scenarios.changes import change_errors
from inforce.valuations.statutory.backing import ASSUMED_BACKING
from inforce.valuations.tabulation import LINE, lines_of
from inforce_schemas.errors import InputError

Stage = Callable[[Draft, Cluster], None]

_ERROR = "change_standard_error"
_UNSUPPORTED = "is within what the assets support"
"""A stress may well break this check. That is a finding about the stress, and no fault of the run."""


def value_sensitivities(draft: Draft, cluster: Cluster, revalue: Stage) -> None:
    """`revalue` takes a draft through the stages that give its three tables."""
    sensitivities = sensitivities_of(draft)
    if not sensitivities:
        return
    base, tables = lines_of(draft).rename({"amount": "base"}), []
    for number, each in enumerate(sensitivities, 1):
        cluster.progress.say(f"Sensitivity {number} of {len(sensitivities)}: {each.name!r}")
        try:
            lines = _value(draft, each, cluster, revalue)
        except InputError as error:
            raise InputError(f"sensitivities.{each.name}: {error}") from None
        both = base.join(lines, LINE, "full", coalesce=True, nulls_equal=True, maintain_order="left_right")
        change, paired = pl.col("amount") - pl.col("base"), pl.col(f"^{_ERROR}$")
        tables.append(
            both.select(pl.lit(each.name).alias("sensitivity"), pl.exclude(_ERROR), change.alias("change"), paired)
        )
        if tables[-1]["change"].eq_missing(0.0).all():
            draft.note(
                f"Sensitivity {each.name} changes no figure: nothing in the three valuations depends on its keys."
            )
    draft.add_table("sensitivities", pl.concat(tables, how="diagonal"))
    rows = [(each.name, each.description, text) for each in sensitivities for text in as_settings(each.settings)]
    draft.add_table("sensitivity_settings", pl.DataFrame(rows, ["sensitivity", "description", "set"], orient="row"))
    valuation = draft.valuation
    moves_markets = any(
        key.startswith("market.") or key.endswith("interest") for s in sensitivities for key in s.settings
    )
    if moves_markets and valuation.assets is None and any(f.assets is not None for f in valuation.funds.values()):
        draft.note("Assets are given as amounts, so no sensitivity revalues them. List the holdings under [assets].")


def _value(draft: Draft, sensitivity: Sensitivity, cluster: Cluster, revalue: Stage) -> pl.DataFrame:
    """The child is never sealed, so it never exists as a run. Its stored work stays, in the parent's name."""
    manifest = draft.manifest
    child = Draft.open(prepare(manifest.valuation_file, draft.store, overrides_for(draft, sensitivity)))
    try:
        revalue(child, cluster)
        for uri, sha256 in child.manifest.inputs.items():
            if manifest.inputs.setdefault(uri, sha256) != sha256:
                raise InputError(f"{uri}: changed during the run. Run again once it is complete")
        manifest.work = list(dict.fromkeys((*manifest.work, *child.manifest.work)))
        for kind, count in child.manifest.tasks.items():
            manifest.tasks[kind] = manifest.tasks.get(kind, 0) + count
        failed, place = child.manifest.failed_checks, f"sensitivity {sensitivity.name}"
        draft.add_checks(
            [Check(f"{place}: checks that failed", 0, sum(_UNSUPPORTED not in name for name in failed), 0)]
        )
        draft.note(*(f"In {place}, this check failed: {name}." for name in failed))
        draft.note(*sensitivity.notes, *(note for note in child.manifest.notes if note.endswith(ASSUMED_BACKING)))
        if sensitivity.name in draft.valuation.sensitivities.named:
            draft.note(*(f"In {place}, {note}" for note in _side_effects(draft, child)))
        lines, errors = lines_of(child), change_errors(draft, child)
        return lines if errors is None else lines.join(errors, errors.columns[:-1], "left", maintain_order="left")
    finally:
        system, path = storage.filesystem(child.uri)
        system.rm(path, recursive=True)


def _side_effects(draft: Draft, child: Draft) -> Iterator[str]:
    """What a sensitivity's own keys do, or fail to do, that their author may not have meant."""
    notes = child.manifest.notes
    yield from (note for note in notes if note.endswith("matches no policy.") and note not in draft.manifest.notes)
    rates = draft.manifest.state.valuation_rates, child.manifest.state.valuation_rates
    if keys := ", ".join(terms_moved(draft.valuation, child.valuation, rates)):
        yield f"policies' terms change too, with the basis named by {keys}. To keep them, name another basis there."
