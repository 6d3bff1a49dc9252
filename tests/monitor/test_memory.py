from limphome.monitor.memory import CONFIRMED, FAILED_SINCE_CLEAR, PENDING, WARNING, FaultMemory
from limphome.monitor.ticks import TICK_MASK
from limphome.monitor.verdict import HIGH, LOW
from tests.monitor.support import no_allocation, raises


def stored(memory):
    return [slot.event for slot in memory.slots if slot.event is not None]


def drive(memory, failing=(), passing=()):
    """One operation cycle."""
    memory.start_cycle()
    for event in failing:
        memory.failed(event, 0, LOW)
    for event in passing:
        memory.passed(event)
    memory.end_cycle()


def test_the_status_byte_follows_a_fault_through_its_life():
    memory = FaultMemory([0x212200])
    seen = [memory.status[0]]
    for act in (
        lambda: memory.passed(0),
        lambda: memory.failed(0, 0, LOW),
        lambda: memory.passed(0),
        memory.end_cycle,
        memory.start_cycle,
        lambda: memory.passed(0),
        memory.end_cycle,
        memory.clear,
    ):
        act()
        seen.append(memory.status[0])
    assert seen == [0x50, 0x00, 0xAF, 0xAE, 0xAE, 0xEC, 0xAC, 0xA8, 0x50]
    assert (PENDING, CONFIRMED, FAILED_SINCE_CLEAR, WARNING) == (1 << 2, 1 << 3, 1 << 5, 1 << 7)


def test_the_warning_heals_after_three_good_cycles_and_the_entry_ages_after_forty():
    memory = FaultMemory([1])
    drive(memory, failing=[0])
    for good in range(1, 41):
        assert memory.entry(0).aging == good - 1
        drive(memory, passing=[0])
        assert memory.status[0] == (0xA8 if good < 3 else 0x28 if good < 40 else 0x20), good
    assert memory.entry(0) is None


def test_a_new_failure_restarts_healing_and_aging():
    memory = FaultMemory([1], healing_cycles=2, aging_cycles=2)
    drive(memory, failing=[0])
    drive(memory, passing=[0])
    drive(memory, failing=[0], passing=[0])
    assert memory.entry(0).aging == 0
    drive(memory, passing=[0])
    assert (memory.status[0], memory.entry(0).aging) == (0xA8, 1)


def test_an_untested_cycle_changes_nothing():
    memory = FaultMemory([1], healing_cycles=1, aging_cycles=1)
    drive(memory, failing=[0])
    drive(memory)
    assert (memory.status[0], memory.entry(0).aging) == (0xED, 0)


def test_confirmation_counts_failed_cycles_and_a_good_one_starts_it_again():
    memory = FaultMemory([1], confirm_cycles=2)
    for _ in range(3):
        memory.failed(0, 0, LOW)
        memory.passed(0)
    assert memory.status[0] == 0x26
    drive(memory, passing=[0])
    drive(memory, failing=[0])
    assert memory.status[0] == 0x27
    drive(memory)
    drive(memory, failing=[0])
    assert memory.status[0] == 0xAF


def test_a_cycle_ends_once_and_an_open_one_is_ended_by_the_next():
    memory = FaultMemory([1, 2])
    memory.passed(1)
    memory.end_cycle()
    memory.end_cycle()
    assert (list(memory.good_cycles), memory.in_cycle) == ([0, 1], False)
    memory.start_cycle()
    memory.passed(1)
    memory.start_cycle()
    assert (list(memory.good_cycles), memory.in_cycle) == ([0, 2], True)


def test_an_entry_keeps_the_first_failure_and_counts_rising_edges():
    memory = FaultMemory([1, 2], snapshot_size=3)
    snapshot = [5, 1.5]
    memory.failed(1, TICK_MASK, LOW, snapshot)
    snapshot[0] = 6
    memory.failed(1, 3, HIGH, snapshot)
    memory.start_cycle()
    memory.failed(1, 4, HIGH, snapshot)
    entry = memory.entry(1)
    assert (entry.first_tick, entry.reason, entry.occurrences, entry.snapshot) == (TICK_MASK, LOW, 1, [5, 1.5, None])
    memory.passed(1)
    memory.failed(1, 5, HIGH, snapshot)
    assert (entry.first_tick, entry.occurrences, memory.entry(0)) == (TICK_MASK, 2, None)


def test_counters_stop_at_255():
    memory = FaultMemory([1, 2], aging_cycles=255)
    for _ in range(300):
        drive(memory, failing=[0], passing=[0, 1])
    assert (memory.entry(0).occurrences, memory.failed_cycles[0], memory.good_cycles[1]) == (255, 255, 255)


def test_eviction():
    cases = (  # priorities of the three stored and the new event, the passive ones, what is stored then
        ((2, 2, 2, 2), (), [0, 1, 2]),
        ((2, 2, 2, 2), (1, 2), [0, 2, 3]),
        ((2, 3, 3, 2), (), [0, 2, 3]),
        ((3, 2, 2, 2), (2,), [0, 1, 3]),
        ((1, 2, 3, 2), (0,), [0, 1, 3]),
        ((1, 1, 1, 2), (0, 1, 2), [0, 1, 2]),
        ((3, 3, 3, 2), (), [1, 2, 3]),
    )
    for priorities, passive, expected in cases:
        memory = FaultMemory([1, 2, 3, 4], priorities=priorities, capacity=3)
        drive(memory, failing=[0, 1, 2], passing=passive)
        memory.failed(3, 0, LOW)
        assert (stored(memory), memory.overflow) == (expected, 3 not in expected), (priorities, passive)
        assert all(status & 0x08 for status in memory.status)


def test_a_reused_slot_keeps_nothing_of_its_last_event():
    memory = FaultMemory([1, 2], capacity=1, snapshot_size=1)
    memory.failed(0, 1, LOW, [7])
    drive(memory, passing=[0])
    memory.failed(1, 2, HIGH)
    entry = memory.entry(1)
    assert (entry.first_tick, entry.reason, entry.aging, entry.snapshot) == (2, HIGH, 0, [None])


def test_clearing_one_event_or_all():
    memory = FaultMemory([1, 2, 3], capacity=2)
    drive(memory, failing=[0, 1, 2])
    drive(memory, passing=[1])
    memory.clear(0)
    assert (list(memory.status), stored(memory), memory.overflow) == ([0x50, 0xA8, 0xED], [1], True)
    memory.clear()
    assert (list(memory.status), stored(memory), memory.overflow) == ([0x50] * 3, [], False)
    assert list(memory.failed_cycles) == list(memory.good_cycles) == [0] * 3


def test_defaults_and_limits():
    memory = FaultMemory(range(20))
    assert (len(memory.slots), memory.snapshot_size, list(memory.priorities)) == (16, 0, [1] * 20)
    assert (len(FaultMemory([0xFFFFFF], capacity=0xFFFF).slots), FaultMemory([], capacity=0).slots) == (1, [])
    FaultMemory([1], priorities=[255], snapshot_size=255, confirm_cycles=255, healing_cycles=255)
    for name in ("confirm_cycles", "healing_cycles", "aging_cycles", "snapshot_size", "capacity"):
        for value in (0 if name.endswith("cycles") else -1, 0x10000 if name == "capacity" else 256, 1.0):
            with raises(ValueError, name):
                FaultMemory([1], **{name: value})
    for codes in ([-1], [0x1000000], range(0x10000)):
        with raises(ValueError, "code"):
            FaultMemory(codes)
    for priorities in ([0], [256], [], [1, 1]):
        with raises(ValueError, "priorit"):
            FaultMemory([1], priorities=priorities)


def test_nothing_allocates():
    memory = FaultMemory([1, 2, 3], priorities=[2, 1, 3], capacity=1, snapshot_size=2, aging_cycles=1)
    snapshot = [TICK_MASK]
    with no_allocation():
        for _ in range(2):
            for event in range(3):
                memory.failed(event, TICK_MASK, LOW, snapshot)
                memory.passed(event)
        memory.start_cycle()
        memory.passed(1)
        memory.end_cycle()
        aged = memory.status[1]
        memory.clear()
    assert aged == 0xA0
