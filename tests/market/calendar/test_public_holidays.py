from datetime import date

import pytest

from ratestep.market.calendar.public_holidays import holiday_line, holidays_in


@pytest.mark.parametrize("code", ["DE-Augsburg", "de-augsburg", "DE-AUGSBURG"])
def test_a_region_is_found_in_any_case(code):
    assert date(2025, 8, 8) in holidays_in(code, 2025)


def test_the_dates_are_shown_for_each_year():
    line = holiday_line(["NERC", "2025-12-26"], [2025, 2026])
    assert "in 2025, 1 Jan, 26 May, 4 Jul, 1 Sep, 27 Nov, 25 Dec, 26 Dec; in 2026, 1 Jan" in line
