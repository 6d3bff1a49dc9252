"""Traffic without a model: restbus simulation from a recording, and a gateway. Both can inject faults."""
