"""CAN databases as they come. The public names of `canlog`, for frames and recordings, are imported from here."""

from limphome.canlog.frames import EXTENDED, Frame, format_id, pgn, source_address
from limphome.canlog.recording import Recording
from limphome.dbc.database import load_database
from limphome.dbc.model import Database, E2ESettings, Message, Signal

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
