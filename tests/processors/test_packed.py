import random

import pytest

from processors.market.state.packed import PackedMap, PackedSet

EDGES = [0, 1, -1, 127, 128, -128, 255, 256, 2**63 - 1, 1 - 2**63]


@pytest.mark.parametrize("seed", range(4))
def test_it_holds_what_a_dict_would(seed):
    pick, packed, expected = random.Random(seed), PackedMap(), {}
    for _ in range(5_000):
        key = pick.choice(["", "0", "رضا"]) + str(pick.randrange(400))
        assert packed.has(key) == (key in expected)
        assert packed.get(key) == expected.get(key, (0, 0))
        if pick.random() < 0.4:
            packed.delete(key)
            expected.pop(key, None)
        else:
            expected[key] = pick.choice(EDGES), pick.randrange(1 - 2**63, 2**63)
            packed.put(key, *expected[key])
        assert packed.count == len(expected)
    assert sorted(packed.items()) == sorted((key, *pair) for key, pair in expected.items())


@pytest.mark.parametrize("added", [0, 500])
def test_each_item_comes_once_and_as_it_is_at_its_turn(added):
    packed, keys = PackedMap(), [f"{number:03d}" for number in range(600)]
    for key in keys[:100]:
        packed.put(key, 1, 1)
    items = packed.items()
    taken = [next(items)[0] for _ in range(10)]
    for key in keys[50 : 100 + added]:
        packed.put(key, 2, 2)
    for key in keys[:50]:
        packed.delete(key)
    rest = sorted(item for item in items if item[0] in keys[:100])
    assert rest == [(key, 2, 2) for key in keys[50:100] if key not in taken]


@pytest.mark.parametrize("seed", range(4))
def test_the_set_holds_what_a_plain_one_would(seed):
    pick, packed, expected = random.Random(seed), PackedSet(), set()
    for _ in range(2_000):
        key = pick.choice(["", "0", "رضا"]) + str(pick.randrange(400))
        assert packed.has(key) == (key in expected)
        packed.add(key)
        expected.add(key)
    assert sorted(packed.members()) == sorted(expected)


def test_each_member_comes_once_though_the_set_grows_meanwhile():
    packed, keys = PackedSet(), [f"{number:03d}" for number in range(600)]
    for key in keys[:100]:
        packed.add(key)
    members = packed.members()
    taken = [next(members) for _ in range(10)]
    for key in keys[100:]:
        packed.add(key)
    assert sorted(key for key in [*taken, *members] if key in keys[:100]) == keys[:100]


def test_a_number_that_does_not_fit_is_an_error():
    with pytest.raises(OverflowError):
        PackedMap().put("A", 2**63, 0)
