"""The option that names a diagnostic session."""

from typing import Any

import click

_LAST_SESSION = 0x7E


class _UdsSession(click.ParamType):  # type: ignore[type-arg]  # older releases of click cannot subscript it
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        text = str(value).strip().lower()
        try:
            session = int(text, 16 if text.startswith("0x") else 10)
        except ValueError:
            session = 0
        if not 1 <= session <= _LAST_SESSION:
            self.fail(f'"{value}" is no UDS session; give one from 1 to 0x{_LAST_SESSION:X}, like 3', param, ctx)
        return session


session_option = click.option("--session", type=_UdsSession(), help="Enter this UDS session first, such as 3 or 0x60.")
