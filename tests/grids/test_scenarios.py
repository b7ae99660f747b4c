import math

import numpy as np
import pytest

from benchmarks.random_scenarios import random_scenarios
from grids import InputError, scenario
from grids.records import fields_of, scenario_id
from tests.support import like_w


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strik": 1}, "unknown key 'strik'; did you mean 'strike'"),
        ({"vol": -0.2}, "vol: -0.2 is negative"),
        ({"vol": "0.1:0.2 0.2:-0.1"}, "vol: -0.1 is negative"),
        ({"vol": 25}, "write 0.25 or 25%"),
        ({"vol": "0.2:0.2 0.1:0.3"}, "sort the times"),
        ({"vol": None}, "vol: missing"),
        ({"implied_vol": 0.2}, "keep one"),
        ({"vol": None, "implied_vol": "0.1:0.4 0.2:0.2"}, "total variance falls.*at least 0.282843"),
        ({"spot": math.nan}, "spot: NaN"),
        ({"spot": "nan"}, "spot: NaN"),
        ({"spot": math.inf}, "spot: inf is not finite"),
        ({"spot": True}, "spot: True is not a number"),
        ({"spot": 0}, "spot: 0 is not above zero"),
        ({"upper": 90}, "lower: 95 is not below upper 90"),
        ({"upper": "0.1:120 0.15:94 0.2:120"}, "on the step that ends at 0.15"),
        ({"lower": None}, "there is no barrier"),
        ({"lower_distance": 0.05}, "keep one"),
        ({"lower": None, "lower_distance": 5}, "write 0.05"),
        ({"monitoring": None, "dates": "0.1 0.05"}, "dates: 0.05 comes after 0.1"),
        ({"monitoring": None, "dates": "0.1 0.3"}, "dates: 0.3 is after the expiry 0.2"),
        ({"monitoring": None, "dates": "0 0.1"}, "not after today"),
        ({"monitoring": None}, "monitoring: missing"),
        ({"monitoring": 2.5}, "whole number"),
        ({"monitoring": 10**9}, "past the limit"),
        ({"right": "cal"}, "did you mean 'call'"),
        ({"product": "european"}, "lower: the product european has none"),
        ({"product": "touch", "right": None, "strike": None}, "rebate: missing"),
        ({"knock": "in", "rebate": 1, "rebate_at": "hit"}, "rebate_at: a knock-in"),
    ],
)
def test_bad_fields_are_refused_with_the_field_and_the_fix(changes, message):
    with pytest.raises(InputError, match=message):
        like_w(**changes)


def test_all_bad_fields_are_named_at_once():
    with pytest.raises(InputError) as error:
        like_w(vol=-1, spot="x", right="both")
    assert len(error.value.problems) == 3


def test_other_spellings_are_the_same_scenario():
    same = [
        like_w(spot="100", vol="30%", right=" Call ", monitoring=np.int64(50), id="label"),
        like_w(lower=None, lower_distance=0.05, dividend=-0.0, knock="out", rebate=0),
        like_w(vol="0.1:0.3 0.2:0.3 5:0.9"),
        like_w(vol=None, implied_vol="0.1:0.3 0.2:0.3"),
    ]
    assert {scenario_id(each) for each in same} == {scenario_id(like_w())}


def test_an_id_is_the_same_in_every_release():
    import hashlib

    text = (
        "[('dividend', 0.0), ('expiry', 0.2), ('knock', 'out'), ('lower', 95.0), ('monitoring', 50), ('product',"
        " 'barrier'), ('rate', 0.1), ('right', 'call'), ('spot', 100.0), ('strike', 100.0), ('vol', 0.3)]"
    )
    assert scenario_id(like_w()) == hashlib.blake2b(text.encode(), digest_size=8).hexdigest()


def test_implied_vols_become_forward_vols():
    curve = like_w(vol=None, implied_vol="0.1:0.2 0.2:0.3").vol
    assert curve.values == pytest.approx((0.2, math.sqrt(0.14)))


def test_a_scenario_survives_being_written_out():
    scenarios = [scenario(**fields) for fields in random_scenarios(300, seed=2)]
    assert [scenario(**fields_of(each)) for each in scenarios] == scenarios
    assert len({scenario_id(each) for each in scenarios}) == 300
