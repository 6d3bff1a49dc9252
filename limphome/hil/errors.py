"""Why a run on a bench cannot be scored."""

from limphome.errors import LimphomeError


class LateRun(LimphomeError):
    """The bench did not keep time, or lost frames. The run says nothing, and has to be repeated."""


class NotInjectable(LimphomeError):
    """This bench cannot make the fault."""
