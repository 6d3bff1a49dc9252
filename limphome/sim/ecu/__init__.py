"""The nodes of a simulation, and among them the ECU, which runs the monitors."""
