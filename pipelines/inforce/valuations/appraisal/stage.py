"""The stage that widens the `appraisal` table, where the valuation file asks for more than one rate gives."""

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft
from inforce.valuations.deterministic.cells import appraisal_asked


def appraise(draft: Draft, cluster: Cluster) -> None:
    if not appraisal_asked(draft.valuation):
        return
    from inforce.valuations.appraisal.inspection import require_finite_expenses, require_sound_appraisal
    from inforce.valuations.appraisal.tables import add_tables
    from inforce.valuations.model_office.business import Business

    require_sound_appraisal(draft.valuation)
    business = Business(draft)
    require_finite_expenses(draft.valuation, business.planned)
    add_tables(business)
