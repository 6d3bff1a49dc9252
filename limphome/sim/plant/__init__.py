"""The plant of a simulation, with its sensors, actuators and safety goals."""
