"""Live CAN buses through python-can, with the drivers' differences and failures dealt with in one place."""
