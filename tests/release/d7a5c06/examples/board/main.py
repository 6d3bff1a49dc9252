"""A pedal with two tracks on a Raspberry Pi Pico, watched by the core's classes alone.

Track 1 is on GP26 and track 2, at half its voltage, on GP27. GP15 enables the drive, and GP14 gives its demand as PWM.
"""

from time import sleep_ms, ticks_ms  # type: ignore[attr-defined]

from machine import ADC, PWM, WDT, Pin

from limphome.monitor.checks import Plausibility, Range
from limphome.monitor.debounce import TimeDebounce
from limphome.monitor.filestorage import FileStorage
from limphome.monitor.memory import FaultMemory
from limphome.monitor.selftest import Feeder, RamTest
from limphome.monitor.store import Store
from limphome.monitor.ticks import TICK_MASK
from limphome.monitor.verdict import FAILED, NOT_TESTED, PASSED
from limphome.monitor.watchdogs import Window

PERIOD_MS = 10
RELEASED, PRESSED = 6500, 59000  # track 1, in ADC counts
CODES = (0x212000, 0x212500, 0x213800)  # P2120 and P2125, a track's circuit; P2138, their correlation


def main() -> None:
    enable = Pin(15, Pin.OUT, value=0)
    drive = PWM(Pin(14), freq=1000, duty_u16=0)
    track1, track2 = ADC(26), ADC(27)

    range1, range2 = Range(3000, 62000), Range(1500, 31000)
    agreement = Plausibility(tolerance=3000, ratio=2)
    debouncers = [TimeDebounce(fail_ticks=100, pass_ticks=100) for _ in CODES]
    memory = FaultMemory(CODES, snapshot_size=2)
    store = Store(memory, FileStorage("faults.bin"))
    store.load()
    memory.start_cycle()

    # The upper limit leaves time for a write to flash.
    loop = Window(min_ticks=PERIOD_MS // 2, max_ticks=400)
    ram = RamTest(bytearray(256))
    feeder = Feeder(WDT(timeout=1000).feed, startup_calls=20)

    # Made once, so that the loop allocates nothing and the garbage collector never delays it.
    verdicts = [NOT_TESTED] * len(CODES)
    samples = [0, 0]
    health = [NOT_TESTED, NOT_TESTED]
    latched = False

    while True:
        now = ticks_ms() & TICK_MASK
        first = samples[0] = track1.read_u16()
        second = samples[1] = track2.read_u16()
        verdicts[0] = range1.check(now, first)
        verdicts[1] = range2.check(now, second)
        # A track that is out of range is not compared, so that one cause gives one code.
        verdicts[2] = agreement.check(now, first, second) if verdicts[0] == verdicts[1] == PASSED else NOT_TESTED

        trusted = True
        new_fault = False
        for event in range(len(CODES)):
            state = debouncers[event].update(now, verdicts[event])
            if state == PASSED:
                memory.passed(event)
            elif state == FAILED and verdicts[event] >= FAILED:
                memory.failed(event, now, verdicts[event], samples)
                new_fault = not latched
            trusted = trusted and state == PASSED
        latched = latched or new_fault

        loop.reach(now)
        health[0] = loop.check(now)
        health[1] = ram.check(now)
        running = feeder.update(health) and trusted and not latched

        # While a fault is still being debounced, the drive gets no demand.
        demand = min(max(first - RELEASED, 0), PRESSED - RELEASED) if running and verdicts[2] == PASSED else 0
        drive.duty_u16(demand)
        enable.value(running)
        if new_fault:
            store.save()  # after the reaction, as it is slow
        sleep_ms(PERIOD_MS)


main()
