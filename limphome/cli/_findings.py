"""What monitors found in a recording or on a live bus, for the terminal."""

from limphome.cli._common import print_table, say
from limphome.replay.findings import Findings
from limphome.report.findings import cause, odd_counts, share_rows, status_text, summary
from limphome.spec import Plan

_MOST_SHARES = 10


def print_findings(plan: Plan, findings: Findings) -> None:
    if findings.dtcs:
        headers = ("First at", "DTC", "Monitor", "Status", "Reason and snapshot")
        rows = [
            (f"{d.first_failed_s:.3f} s", d.code, d.monitor, status_text(d.status), "\n".join(cause(plan, d)))
            for d in findings.dtcs
        ]
        print_table(headers, rows, right=("First at",))
        say("")
    if odd := odd_counts(plan, findings):
        counted = ("Frames", "Checksum errors", "Counter errors", "Length errors", "Timeouts")
        lines = [(name, *(f"{count:,}" for count in row)) for name, row in odd.items()]
        print_table(("Message", *counted), lines, right=counted)
        say("")
    if shares := share_rows(findings):
        states = ("Watched", "Blind", "Undecided", "Disabled")
        print_table(("Monitor", *states), shares[:_MOST_SHARES], right=states)
        if len(shares) > _MOST_SHARES:
            say(f"and {len(shares) - _MOST_SHARES:,} more; --json has them all")
        say("")
    for node in findings.j1939:
        if node.has_faults:
            say(node.text)
    if findings.not_tested:
        say(f"Never tested: {', '.join(findings.not_tested)}")
    if findings.partly_tested:
        say(f"Only partly tested: {', '.join(findings.partly_tested)}")
    say(summary(plan, findings))
