"""A short seeded run of the fuzzer's checks, which needs no atheris."""

from random import Random

from tests.fuzz.target import SEEDS, Target, mutate


def test_a_mutated_record_is_taken_or_rejected_and_all_output_can_be_written():
    target, chance = Target(), Random(1)
    for seed in range(2_500):
        raw = mutate(chance.choice(SEEDS), seed)
        cut = chance.randrange(len(raw))
        target.take(raw if seed % 10 else raw[:cut] + chance.randbytes(2) + raw[cut + 1 :])
    assert min(target.accepted, target.refused) > 200
