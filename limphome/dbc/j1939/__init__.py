"""SAE J1939: streams by source and destination, multi-packet messages, and the faults that nodes report."""
