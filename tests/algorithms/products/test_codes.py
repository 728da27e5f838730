from datetime import date

import numpy as np

from standwatch.algorithms.products.codes import calendar_year, decimal_year, ordinal_day


def test_the_product_guides_date_example():
    assert np.float32(decimal_year(date(2009, 8, 21).toordinal())) == np.float32(2009.642944)


def test_every_day_survives_float32():
    days = np.arange(date(1972, 1, 1).toordinal(), date(2100, 1, 1).toordinal())
    assert np.array_equal(ordinal_day(decimal_year(days).astype(np.float32)), days)


def test_the_year_comes_from_the_date_at_the_end_of_december():
    days = np.array([date(2020, 12, 31).toordinal(), date(2021, 1, 1).toordinal(), 0])
    assert int(decimal_year(days[0])) == 2021
    assert calendar_year(days).tolist() == [2020, 2021, 0]
