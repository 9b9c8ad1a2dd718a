"""What a user's headings and codes probably mean. These only go into drafts and hints, never into a valuation."""

import re

from inforce.inputs.ingest.vocabulary import PROPHET_NAMES

_HEADINGS = {
    "policy_id": "policy_number policy_no policy_ref policy_reference pol_no pol_num pol_id policy contract_number "
    "contract_id contract_no point_id id",
    "product": "product_code product_name product_type plan_code plan plan_type prod_code prod policy_type",
    "fund": "fund_code fund_name sub_fund",
    "count": "policy_count pols_if_init policies number_of_policies no_of_policies",
    "sex": "gender sex_code annuitant_sex sex_1",
    "smoker": "smoker_status smoking smoking_status smoker_code",
    "date_of_birth": "dob birth_date date_birth born dob_1",
    "age_at_entry": "entry_age issue_age age_at_issue age_entry",
    "issue_date": "date_of_issue start_date commencement_date inception_date entry_date effective_date doc "
    "date_of_commencement policy_start_date risk_start_date",
    "duration_months": "duration_mth duration_mths duration_m months_in_force dur_months",
    "term_years": "policy_term term pol_term term_y policy_term_years",
    "term_months": "policy_term_months term_m",
    "premium_term_years": "premium_term prem_term premium_paying_term ppt",
    "premium": "premium_pp modal_premium instalment instalment_premium premium_amount prem monthly_premium premium_mth",
    "annual_premium": "annualised_premium annualized_premium annual_prem ann_prem yearly_premium office_premium_pa",
    "premium_frequency": "prem_freq premium_freq premium_mode payment_frequency pay_freq frequency freq mode",
    "paid_up": "pup paid_up_flag",
    "sum_assured": "sum_insured face_amount basic_sum_assured sa sum_ass cover_amount benefit_amount",
    "attaching_bonus": "declared_bonus reversionary_bonus accrued_bonus bonus bonuses",
    "asset_share": "asset_share_init",
    "fund_value": "unit_value unit_fund account_value bid_value uf_init",
    "annuity": "annual_income annuity_pa annuity_amount annual_annuity pension",
    "escalation": "escalation_rate esc_rate",
    "guarantee_years": "guarantee_period",
    "reversion": "dependant_pct spouse_pct spouse_proportion",
    "second_sex": "joint_sex dependant_sex spouse_sex sex_2",
    "second_smoker": "joint_smoker",
    "second_date_of_birth": "spouse_dob joint_dob dob_2",
    "second_age_at_entry": "joint_age",
    "extract_date": "as_at_date as_at as_of_date data_date valuation_date",
}
SYNONYMS = {
    name: (*PROPHET_NAMES.get(name, ()), *_HEADINGS.get(name, "").split()) for name in {**_HEADINGS, **PROPHET_NAMES}
}
"""By our name, the likeliest first."""

STATUS_HEADINGS = ("status", "policy_status", "status_code", "pol_status")

_TYPES = {
    "deferred_annuity": r"defer",
    "annuity": r"annuit|^ann\b",
    "unit_linked": r"unit|linked|^ulb?\b",
    "whole_life": r"whole|^wo?l\b",
    "endowment": r"endow|^end\b|^ea\b",
    "decreasing_term": r"decreas|^dta\b",
    "term": r"term|^l?ta\b",
}


def type_from_name(product: str) -> str | None:
    words = re.sub(r"[\W_\d]+", " ", product.lower()).strip()
    return next((kind for kind, pattern in _TYPES.items() if re.search(pattern, words)), None)


def type_from_columns(filled: set[str]) -> str:
    """From the policy columns in which a product's rows have something other than 0."""
    has_term = bool(filled & {"term_years", "term_months"})
    if "annuity" in filled:
        return "deferred_annuity" if has_term else "annuity"
    if "fund_value" in filled:
        return "unit_linked"
    if not has_term:
        return "whole_life"
    return "endowment" if filled & {"attaching_bonus", "asset_share"} else "term"
