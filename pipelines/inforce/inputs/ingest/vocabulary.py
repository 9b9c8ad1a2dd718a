"""Words and headings whose meaning is the same in every office."""

_SEXES: dict[str, str | None] = {
    **dict.fromkeys(("m", "male", "man"), "M"),
    **dict.fromkeys(("f", "female", "woman"), "F"),
}
_FREQUENCIES: dict[str, str | None] = {
    **dict.fromkeys(("single", "singlepremium"), "0"),
    **dict.fromkeys(("annual", "annually", "yearly"), "1"),
    **dict.fromkeys(("half-yearly", "halfyearly", "semi-annual", "semiannual", "semi-annually", "semiannually"), "2"),
    "quarterly": "4",
    "monthly": "12",
    **dict.fromkeys(("four-weekly", "fourweekly", "4-weekly", "4weekly"), "13"),
    **dict.fromkeys(("fortnightly", "two-weekly", "twoweekly"), "26"),
    "weekly": "52",
}

WORDS = {"sex": _SEXES, "second_sex": _SEXES, "premium_frequency": _FREQUENCIES, "annuity_frequency": _FREQUENCIES}
"""By column. Single letters for frequencies are left to `codes`, since S may be single or semi-annual."""

PROPHET_NAMES = {
    "policy_id": ("POLICY_NUMBER", "POL_NUMBER", "POL_NO"),
    "count": ("INIT_POLS_IF",),
    "smoker": ("SMOKER_STAT",),
    "duration_months": ("DURATIONIF_M",),
    "term_years": ("POL_TERM_Y",),
    "premium_term_years": ("PREM_PAYBL_Y",),
    "premium_term_months": ("PREM_PAYBL_M",),
    "annual_premium": ("ANNUAL_PREM",),
    "premium_frequency": ("PREM_FREQ",),
    "attaching_bonus": ("INIT_DECB_IF",),
}
"""The usual variables of a model point file that are not named as ours are."""
