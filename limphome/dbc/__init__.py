"""CAN databases and recordings, as they come."""
