"""A bound from the text that a user types, and back to the text that is shown."""

from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from telecs import Channel, TelecsError
from telecs.records.strings import error_bound
from telecs.sensor.max_error import MaxError, error_bounds
from telecs.stream.limits import MAX_BOUND

MICROVOLTS = {"uV": 1, "\u00b5V": 1, "\u03bcV": 1, "uv": 1, "mV": 1000, "V": 10**6}
CHANNELS = [Channel(fs=360, name="II", gain=200), Channel(fs=125, name="ABP", units="mmHg", gain=-12.5)]
AMOUNTS = st.decimals(0, 1000, places=4)


@given(AMOUNTS, st.sampled_from(list(MICROVOLTS)), st.sampled_from(list(MICROVOLTS)), st.sampled_from(["", " "]))
def test_volts_convert_exactly_and_leave_other_channels_alone(amount, given_units, own_units, space):
    channels = [Channel(fs=360, units=own_units), CHANNELS[1]]
    wanted = Fraction(amount) * MICROVOLTS[given_units] / MICROVOLTS[own_units]
    assert MaxError.parse(f"{amount}{space}{given_units}").asked(channels) == [wanted, None]


@given(AMOUNTS, AMOUNTS, st.sampled_from(["II={}mV,ABP={}", " ii = {} , 1={}mmHg", "{}mV,abp={}", "{},1={}"]))
def test_a_bound_is_the_most_whole_steps_within_what_was_asked(first, second, form):
    bounds = error_bounds(form.format(first, second), CHANNELS)
    assert [bound.digital for bound in bounds] == [int(first * 200), int(second * Decimal("12.5"))]


@given(st.floats(0, 1e30).map(abs))
def test_a_number_means_what_it_prints_as(number):
    assert MaxError.parse(number).asked(CHANNELS) == [Fraction(repr(number))] * 2


@given(st.text() | st.lists(st.sampled_from([*"015.,=e- ", "II", "ABP", "uV", "mmHg", "\n", "1e999"])).map("".join))
def test_any_text_gives_bounds_or_one_line(text):
    try:
        bounds = error_bounds(text, CHANNELS)
    except TelecsError as error:
        assert str(error).startswith("max-error")
    else:
        assert len(bounds) == 2 and all(0 <= bound.digital <= MAX_BOUND for bound in bounds)


@pytest.mark.parametrize(
    "given_bound",
    [
        *("", "uV", "-1", "nan", "inf", "5%", "50uA", "=1", "II=", "1,", "II=1,II=2", "II=1,0=2", "1mV,2mV"),
        *("0,05", "II=0,05mV", "ABP=0,5,II=1", True, -0.05, float("nan"), [0.05]),
    ],
)
def test_what_is_no_bound_is_refused(given_bound):
    with pytest.raises(TelecsError, match="max-error"):
        error_bounds(given_bound, CHANNELS)


@given(st.integers(1, 2**24), st.floats(1e-3, 1e9))
def test_a_shown_bound_is_never_less_than_the_true_one(steps, gain):
    shown = Fraction(error_bound(steps / gain, ""))
    assert 1 - Fraction(1, 10**14) < shown * Fraction(gain) / steps < Fraction("1.001")
