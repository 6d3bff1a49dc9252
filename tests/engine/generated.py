"""Cases with too many messages or frames to write by hand. Their traces come from the rule, worked out here."""

from tests.monitor.support import Random


def generated_topics():
    return {
        "random traffic": [
            random_traffic(0, 4, (1, 40), frames=200, gaps=8, cases=2),
            # The Python engine sweeps its timers in groups of 24. Each message has two, and the inputs have one.
            random_traffic(1, 12, (20, 60), frames=200, gaps=6, cases=1),
        ],
        "many messages": [outage(60), behind_other_timers(30)],
        "many random messages": [random_traffic(2, 70, (20, 200), frames=500, gaps=4, cases=1)],
    }


def messages(timeouts_ms):
    """A group's keys for the messages M0, M1 and so on, each with the signal X and the monitor m0, m1 and so on."""
    numbers = range(len(timeouts_ms))
    dbc = "".join(f'BO_ {1 + n} M{n}: 1 ECU\n SG_ X : 0|8@1+ (1,0) [0|255] "" ECU\n' for n in numbers)
    monitors = "".join(
        f'[[monitor]]\nname = "m{n}"\nkind = "message"\nmessage = "M{n}"\ntimeout = "{timeouts_ms[n]} ms"\n'
        for n in numbers
    )
    return {
        "dbc": 'VERSION ""\nBU_: ECU\n' + dbc,
        "monitors": '[[bus]]\ndbc = "bus.dbc"\n' + monitors,
        "signals": [f"M{n}.X" for n in numbers],
    }


def random_traffic(seed, count, timeout_span_ms, *, frames, gaps, cases):
    random = Random(seed)
    timeouts = [random.between(*timeout_span_ms) for _ in range(count)]
    rule = "each timeout of {} messages is logged at its own tick and in order, draw {}"
    scripts = {rule.format(count, draw + 1): traffic_script(random, timeouts, frames, gaps) for draw in range(cases)}
    return messages(timeouts) | {"cases": scripts}


def traffic_script(random, timeouts, frames, gaps):
    due = {n: ticks + 1 for n, ticks in enumerate(timeouts)}  # of the messages that have not timed out
    values = {}  # of those that are fresh
    lines, now = ["0 expire"], 0
    for frame in range(frames + 1):
        last = frame == frames
        now += max(timeouts) + 1 if last else random.below(gaps)
        message, value = random.below(len(timeouts)), random.below(256)
        missed = sorted((tick, n) for n, tick in due.items() if tick <= now)
        events = [f"> m{n} timeout at {tick}" for tick, n in missed]
        for _, n in missed:
            del due[n]
            values.pop(n, None)
        if message not in values:
            events.append(f"> m{message} passed")
        due[message], values[message] = now + timeouts[message] + 1, value
        looked_at = sorted({message, random.below(len(timeouts)), *(n for _, n in missed)})
        reads = "".join(f"; read M{n}.X -> {values.get(n, 'none')}" for n in looked_at)
        lines += [f"{now} receive M{message} {value:02x}{reads}", *events]
    return "\n".join(lines)


def outage(count):
    lines = ["0 expire"]
    for n in range(count):
        lines += [f"{n // 2} receive M{n} 01", f"> m{n} passed"]
    lines += ["1000 expire", *(f"> m{n} timeout at {n // 2 + 51}" for n in range(count))]
    lines += ["2^29 expire", *(f"status m{n} -> AF; read M{n}.X -> none" for n in range(count))]
    return messages([50] * count) | {"cases": {"an outage of them all times each one out once": "\n".join(lines)}}


def behind_other_timers(count):
    keys = messages([60_000] * count)
    keys["dbc"] += (
        'BO_ 900 PAGED: 2 ECU\n SG_ PAGE M : 0|8@1+ (1,0) [0|255] "" ECU\n SG_ X m1 : 8|8@1+ (1,0) [0|255] "" ECU\n'
        'BA_DEF_ BO_ "GenMsgCycleTime" INT 0 1000;\nBA_ "GenMsgCycleTime" BO_ 900 10;\n'
    )
    keys["monitors"] += '[settings]\nstale_after = "50 ms"\n[[input]]\nname = "a"\nresolution = 1\n'
    keys["signals"] += ["PAGED.X"]
    script = """
        0 expire; 1000 expire
        1000..1100/10 receive PAGED 02 00
        1100 receive PAGED 01 07; 1100 step a=5
        1110..1150/10 receive PAGED 02 00; read PAGED.X -> 7; read a -> 5
        1151 expire; read PAGED.X -> none; read a -> none
        1160 receive PAGED 01 08
        1190 expire; read PAGED.X -> 8
        1191 expire; read PAGED.X -> none
    """
    return keys | {"cases": {"a page and an input go stale in time behind many other timers": script}}
