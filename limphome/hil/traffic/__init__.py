"""Traffic without a model: the rest of a bus from a recording, and a gateway. Both can inject faults."""
