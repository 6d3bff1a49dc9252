import pytest

from limphome.dbc import EXTENDED
from limphome.faults import Fault
from limphome.faults.frames import Babble
from limphome.sim import Bus
from limphome.sim.network.bus import SimulatedBus, frame_time_us
from limphome.sim.scheduler import NODES, Scheduler
from limphome.sim.split import Mailbox


@pytest.mark.parametrize("length", range(9))
@pytest.mark.parametrize(("frame_id", "stuffed_bits"), [(1, 34), (1 | EXTENDED, 54)])
def test_frame_times_are_those_of_can_schedulability_analysis(length, frame_id, stuffed_bits):
    # The bits that stuffing applies to, the 13 that it does not, and one stuff bit for each four after the first.
    bits = stuffed_bits + 8 * length + 13 + (stuffed_bits + 8 * length - 1) // 4
    assert frame_time_us(Bus("x", bitrate=125_000), frame_id, length) == 8 * bits


def test_the_data_of_can_fd_goes_at_the_faster_rate():
    slow, fast = (frame_time_us(Bus("x", data_bitrate=rate), 1, 64) for rate in (500_000, 2_000_000))
    assert (slow, fast) == (1410, 401)


def deliveries(requests, babble=None):
    """Each request is a time, an id and a byte. Every frame takes 100 us."""
    scheduler = Scheduler()
    bus = SimulatedBus(Bus("x", bitrate=1_000_000), scheduler)
    mailbox = Mailbox("receiver", {"can": bus})
    bus.babbles += [Babble(babble)] if babble else []
    for time_us, frame_id, byte in requests:
        scheduler.at(time_us, NODES, bus.transmit, ("sender", frame_id, bytes([byte]), 100))
    scheduler.run(10_000)
    return [(time_us, frame_id, data[0]) for time_us, _, frame_id, data in mailbox.take()]


def test_of_frames_that_start_together_the_lowest_id_wins():
    assert deliveries([(0, 3, 0), (0, 1, 0), (0, 2, 0)]) == [(100, 1, 0), (200, 2, 0), (300, 3, 0)]


def test_a_frame_on_the_wire_is_not_interrupted_but_one_that_waits_is_overtaken():
    assert deliveries([(0, 9, 0), (10, 5, 0), (100, 1, 0)]) == [(100, 9, 0), (200, 1, 0), (300, 5, 0)]


def test_a_frame_that_waits_is_replaced_by_the_next_of_its_id():
    assert deliveries([(0, 1, 0), (10, 5, 1), (20, 5, 2)]) == [(100, 1, 0), (200, 5, 2)]


def test_a_babbling_node_starves_lower_priorities_and_delays_higher_ones():
    babble = Fault("babble", "can", duration_us=1000, options={"id": 4})
    assert deliveries([(0, 5, 1), (200, 1, 0), (600, 5, 2)], babble) == [(200 + 135 + 100, 1, 0), (1100, 5, 2)]
