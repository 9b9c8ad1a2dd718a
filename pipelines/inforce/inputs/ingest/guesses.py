"""What a user's headings and codes probably mean. These only go into drafts and hints, never into a valuation."""

import re

from inforce.inputs.ingest.vocabulary import PROPHET_NAMES

_HEADINGS = {
    "policy_id": "policy_number policy_no policy_ref policy_reference pol_no pol_num pol_id policy contract_number "
    "contract_id contract_no point_id id",
    "product": "product_code product_name product_type plan_code plan plan_type prod_code prod policy_type "
    "shape chassis",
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
    "premium": "premium_pp modal_premium instalment instalment_premium premium_amount prem",
    "annual_premium": "annualised_premium annualized_premium annual_prem ann_prem yearly_premium office_premium_pa",
    "premium_frequency": "prem_freq premium_freq premium_mode payment_frequency pay_freq frequency freq mode",
    "paid_up": "pup paid_up_flag",
    "sum_assured": "sum_insured face_amount basic_sum_assured sa sum_ass cover_amount benefit_amount",
    "attaching_bonus": "declared_bonus reversionary_bonus accrued_bonus bonus bonuses",
    "asset_share": "asset_share_init",
    "smoothed_asset_share": "smoothed_payout_init smoothed_payout",
    "fund_value": "unit_fund account_value bid_value uf_init",
    "annuity": "annual_income annuity_pa annuity_amount annual_annuity pension annual_pension "
    "pension_pa pension_amount",
    "annuity_instalment": "annuity_payment pension_instalment",
    "annuity_frequency": "annuity_freq annuity_mode",
    "maturity_date": "maturity_dt mat_date mat_dt date_of_maturity expiry_date expiry_dt vesting_date",
    "premium_end_date": "premium_cease_date prem_cease_date prem_cease_dt prem_end_date premium_cessation_date",
    "attained_age": "current_age age_now annuitant_age age",
    "second_attained_age": "dependant_age spouse_age",
    "escalation": "escalation_rate esc_rate",
    "guarantee_years": "guarantee_period guarantee_term",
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

INGREDIENTS = {
    name: tuple(headings.split())
    for name, headings in {
        "status": " ".join(STATUS_HEADINGS),
        "duration": "duration duration_inforce duration_years years_in_force dur duration_yrs",
        "monthly_premium": "monthly_premium premium_mth monthly_prem premium_monthly premium_pm premium_per_month",
        "single_premium": "single_premium premium_single",
        "regular_premium": "regular_premium premium_regular",
        "monthly_annuity": "monthly_annuity monthly_pension monthly_income annuity_pm",
        "units": "units units_held unit_holding number_of_units no_of_units unit_count",
        "unit_price": "unit_price bid_price unit_price_init price unit_value nav",
        "timing": "timing payment_timing",
        "management_charge": "amc_rate amc management_charge annual_management_charge",
        "loan_interest": "sched_rate loan_interest loan_rate mortgage_rate",
        "rating": "rating_multiplier mortality_multiplier mortality_rating",
    }.items()
}
"""Columns that are none of ours, but that a draft can make something of."""

PRODUCT_RATES = {"management_charge": "unit_linked", "loan_interest": "decreasing_term"}
"""The ingredients that are keys of a product, and the type that has each."""

PLAINER = {
    "issue_date": ("duration",),
    "duration_months": ("duration",),
    "date_of_birth": ("attained_age",),
    "age_at_entry": ("attained_age",),
    "second_date_of_birth": ("second_attained_age",),
    "premium": ("annual_premium", "monthly_premium", "single_premium", "regular_premium"),
    "annual_premium": ("monthly_premium", "single_premium", "regular_premium"),
    "annuity": ("annuity_instalment", "monthly_annuity"),
    "annuity_instalment": ("monthly_annuity",),
    "fund_value": ("units", "unit_price"),
}
"""Where a file has the column, a draft does without these others."""

UNSTATED_TERMS = {
    **dict.fromkeys(("endowment", "whole_life"), "It has no surrender value or commission until you give them"),
    "term": "It has no commission until you give it",
    "decreasing_term": "Its cover falls in a straight line unless it has `loan_interest`",
    "annuity": "It has no escalation, guarantee or reversion but those in the extract",
    "deferred_annuity": "It pays nothing on death or surrender before vesting until you say so",
    "unit_linked": "It has only the charges and commission that are given here",
}

_TYPES = {
    "deferred_annuity": r"deferred (?:annuity|annuities|pension)|def ann",
    "annuity": r"annuity|annuities|^ann",
    "unit_linked": r"unit ?linked|(?<!index )(?<!non )linked|unit|unitised|^ulb?",
    "whole_life": r"whole ?(?:of )?life|^wo?l",
    "endowment": r"endowments?|endow|^end|^ea",
    "decreasing_term": r"decreasing|^dta",
    "term": r"(?<!long )(?<!short )(?<!fixed )term|^l?ta",
}
"""Each is matched as whole words."""


def type_of(product: str, filled: set[str]) -> str:
    return type_from_name(product) or type_from_columns(filled)


def type_from_name(product: str) -> str | None:
    words = re.sub(r"[\W_\d]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", product).lower()).strip()
    return next((kind for kind, pattern in _TYPES.items() if re.search(rf"\b(?:{pattern})\b", words)), None)


def type_from_columns(filled: set[str]) -> str:
    """From the policy columns in which a product's rows have something other than 0."""
    has_term = bool(filled & {"term_years", "term_months", "maturity_date"})
    if filled & {"annuity", "annuity_instalment", "monthly_annuity"}:
        return "deferred_annuity" if has_term else "annuity"
    if filled & {"fund_value", "units"} or ("unit_price" in filled and "sum_assured" not in filled):
        return "unit_linked"
    if not has_term:
        return "whole_life"
    return "endowment" if filled & {"attaching_bonus", "asset_share"} else "term"
