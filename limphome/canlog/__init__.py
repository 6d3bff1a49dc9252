"""CAN frames, and recordings of them as they come."""
