"""Reading ARXML: the CAN clusters of a system description of AUTOSAR 3 or 4, or the configuration of one ECU."""

from limphome.dbc.arxml.document import Document
from limphome.dbc.arxml.ecu import configured_messages
from limphome.dbc.arxml.frames import system_messages
from limphome.dbc.located import Located, Remarks
from limphome.files.xmlfile import XmlElement


def read_arxml(root: XmlElement, remarks: Remarks) -> list[Located]:
    document = Document(root, remarks)
    configured = configured_messages(document) if document.named("ECUC-VALUE-COLLECTION") else []
    return configured or system_messages(document)
