"""Fault models on signals, frames and tasks."""
