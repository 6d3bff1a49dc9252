"""CAN databases and recordings, as they come."""

from limphome.dbc.database import load_database
from limphome.dbc.frames import EXTENDED, Frame, format_id, pgn, source_address
from limphome.dbc.model import Database, E2ESettings, Message, Signal
from limphome.dbc.recording import Recording

__all__ = [
    "EXTENDED",
    "Database",
    "E2ESettings",
    "Frame",
    "Message",
    "Recording",
    "Signal",
    "format_id",
    "load_database",
    "pgn",
    "source_address",
]
