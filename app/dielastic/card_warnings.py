"""Which of a card's warnings apply to what a user did. The explorer's `warnings.js` follows the same rule.

A stored card holds its warnings as plain sentences, so their wording is what tells the kinds apart.
"""

import re

from dielastic.card import Calibration

MECHANICAL = "The data has no electric field, so the electric response is not calibrated: e0 is zero for any d0."
# Ends the warning of a poor fit. For data that was not fitted, it says that the fit is poor only outside the range.
ONLY_THERE = "Do not rely on this model there."
_BEYOND_RANGE = re.compile(rf"The fit to the (test|validation) data is poor: .* {re.escape(ONLY_THERE)}", re.DOTALL)


def warnings_that_apply(card: Calibration, *, left_range: bool, used_field: bool) -> list[str]:
    def applies(warning: str) -> bool:
        if _BEYOND_RANGE.fullmatch(warning):
            return left_range or card.calibration_range is None
        return used_field or warning != MECHANICAL

    return list(filter(applies, card.warnings))
