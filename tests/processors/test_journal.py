import pytest

from processors.ledger.ledger import BatchReader
from processors.market.state.journal import Journal
from processors.table import Store
from schemas.journal import Deposit, decode_batch, decode_steps
from schemas.partitions import partition_of
from schemas.stored import MarketHead


def drain(journal, is_last=True, is_behind=False):
    return [decode_batch(batch) for batch in journal.take_batches(1, is_last, is_behind)]


def journal_of(partitions):
    head = MarketHead(clock=0, partitions=partitions, batches=0, serial=0, next_series=1)
    return Journal(Store(), head)


def test_every_partition_gets_every_step_and_only_its_own_postings():
    journal, postings = (
        journal_of(partitions=3),
        [Deposit(n, f'ح"{n}', 10**30 + n) for n in range(2)],
    )
    for posting in postings:
        journal.deposit(posting.account, amount=posting.amount)
        journal.end_step(1, "cash", str(posting.step), posting.account)
    for partition, batch in enumerate(drain(journal)):
        assert [step.id for step in decode_steps(batch.steps)] == ["0", "1"]
        assert batch.postings == [p for p in postings if partition_of(p.account, 3) == partition]


def test_a_reader_decodes_steps_once_for_all_partitions_and_in_any_order_gives_the_same():
    journal, blobs = journal_of(partitions=2), []
    for id in ("[1]", "[2]"):
        for account in "ABCDE":
            journal.deposit(account, amount=1)
        journal.end_step(1, "cash", id, None)
        blobs += journal.take_batches(1, True, False)
    reader, order = BatchReader(), [0, 1, 2, 1, 3, 2]
    batches, steps = zip(*[reader.read(blobs[at]) for at in order], strict=True)
    assert list(batches) == [decode_batch(blobs[at]) for at in order]
    assert [step.id for [step] in steps] == ["[1]", "[1]", "[2]", "[1]", "[2]", "[2]"]
    assert steps[0] is steps[1]


@pytest.mark.parametrize("promise", [{"is_last": False}, {"is_behind": True}])
def test_ledgers_told_to_expect_more_hear_of_its_end_even_if_it_came_to_nothing(promise):
    journal = journal_of(partitions=1)
    drain(journal, **promise)
    (end,) = drain(journal)
    assert (end.number, end.is_last, end.is_behind) == (2, True, False)
    assert drain(journal) == []
