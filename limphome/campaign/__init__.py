"""Plan, run, classify and store fault-injection experiments."""
