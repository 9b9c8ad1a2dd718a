"""The stage that widens the `appraisal` table, where the valuation file asks for more than one rate gives."""

from inforce.cluster import Cluster
from inforce.draft import Draft
from inforce.office.cells import appraisal_asked


def appraise(draft: Draft, cluster: Cluster) -> None:
    if not appraisal_asked(draft.valuation):
        return
    from inforce.appraisal.inspection import require_sound_appraisal
    from inforce.appraisal.tables import add_tables
    from inforce.office.business import Business

    require_sound_appraisal(draft.valuation)
    add_tables(Business(draft))
