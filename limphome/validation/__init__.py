"""Checking limphome itself: campaigns on small systems whose answers are known in closed form."""
