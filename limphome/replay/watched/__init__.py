"""Time watched: for how much of a run each monitor could really judge.

A monitor that passes once and then loses its input has the same status byte as one that passes to the end. So a replay
keeps an account of each monitor's time, and only one that watched nearly all of it has passed.
"""
