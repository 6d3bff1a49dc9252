"""Diagnostics on CAN, as an ECU answers them and as a tester asks: UDS, OBD-II and J1939's DM1."""
