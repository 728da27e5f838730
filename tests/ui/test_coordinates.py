import pytest
from scenes import NORTH, WEST

from standwatch import api
from standwatch.ui.coordinates import two_numbers


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("500165, 4899915", (WEST + 165, NORTH - 105)),
        ("500165,4899915", (WEST + 165, NORTH - 105)),
        ("44,25; −122,5", (44.25, -122.5)),
        ("44.25°S 122.5°W", (-44.25, -122.5)),
        ("""44°15'00.0"N 122°30'36.0"W""", (44.25, -122.51)),
        ("POINT (5.5 49.25)", (5.5, 49.25)),
    ],
)
def test_typed_positions(text, numbers):
    assert two_numbers(text) == pytest.approx(numbers)


@pytest.mark.parametrize("text", ["", "here", "1.5", "1 2 3", "1.5 2.5 3.5 4.5"])
def test_what_is_no_position_is_refused(text):
    with pytest.raises(api.StandwatchError, match="Type two numbers"):
        two_numbers(text)
