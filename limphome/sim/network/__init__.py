"""The CAN buses of a simulation, and the senders on them."""
