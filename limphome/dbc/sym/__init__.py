"""Reading the symbol files of PEAK's tools, in the versions 5.0 and 6.0."""

from limphome.dbc.located import Located, Remarks
from limphome.dbc.sym.messages import messages_of
from limphome.dbc.sym.symbols import read_symbols


def read_sym(text: str, remarks: Remarks) -> list[Located]:
    return messages_of(read_symbols(text, remarks), remarks)
