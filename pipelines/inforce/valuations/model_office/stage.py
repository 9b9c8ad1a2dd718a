"""The stage that projects the model office."""

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft
from inforce.valuations.deterministic.cells import office_asked


def model_office(draft: Draft, cluster: Cluster) -> None:
    settings = draft.valuation.model_office
    if settings is None:
        return
    if not office_asked(draft.valuation):
        draft.note('The model office is not projected: `valuations` needs "appraisal", or "statutory" and "realistic".')
        return
    from inforce.valuations.model_office.business import Business
    from inforce.valuations.model_office.inspection import require_sound_office
    from inforce.valuations.model_office.tables import add_tables

    business = Business(draft)
    require_sound_office(draft.valuation, [name for name, fund in business.funds.items() if fund.is_estate])
    add_tables(business, settings)
