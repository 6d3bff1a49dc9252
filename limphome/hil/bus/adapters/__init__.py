"""What each of python-can's interfaces needs beyond `Driver`. docs/adapters.md tells it for users."""

import can

from limphome.errors import InputError, SetupError, unknown
from limphome.hil.bus.adapters import others
from limphome.hil.bus.adapters.gs_usb import GsUsbDriver
from limphome.hil.bus.adapters.ixxat import IxxatDriver
from limphome.hil.bus.adapters.kvaser import KvaserDriver
from limphome.hil.bus.adapters.pcan import PcanDriver
from limphome.hil.bus.adapters.serial_line import SerialDriver
from limphome.hil.bus.adapters.slcan import SlcanDriver
from limphome.hil.bus.adapters.socketcan import SocketCanDriver
from limphome.hil.bus.adapters.vector import VectorDriver
from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.drivers import ControllerDriver, Driver, cause_of
from limphome.hil.com_ports import without_quoted_error

# An interface that is not here, such as a plug-in of python-can, gets the plain Driver.
DRIVERS: dict[str, type[Driver]] = {
    "canalystii": others.CanalystDriver,
    "cantact": others.CantactDriver,
    "etas": others.EtasDriver,
    "gs_usb": GsUsbDriver,
    "iscan": others.IscanDriver,
    "ixxat": IxxatDriver,
    "kvaser": KvaserDriver,
    "neousys": ControllerDriver,
    "neovi": others.NeoviDriver,
    "nican": ControllerDriver,
    "nixnet": others.NixnetDriver,
    "pcan": PcanDriver,
    "robotell": ControllerDriver,
    "seeedstudio": others.SeeedDriver,
    "serial": SerialDriver,
    "slcan": SlcanDriver,
    "socketcan": SocketCanDriver,
    "socketcand": others.SocketcandDriver,
    "systec": others.SystecDriver,
    "usb2can": others.Usb2canDriver,
    "vector": VectorDriver,
    "virtual": others.VirtualDriver,
}


def open_driver(address: BusAddress, *, listen_only: bool, transmits: bool) -> Driver:
    """Open exactly the adapter that was named, at exactly its bit rate, or raise an error that says why not."""
    if address.interface not in can.VALID_INTERFACES:
        raise InputError(unknown("CAN interface", address.interface, can.VALID_INTERFACES))
    driver = DRIVERS.get(address.interface, Driver)
    if listen_only and driver.listen_only_options is None:
        able = ", ".join(name for name, each in DRIVERS.items() if each.listen_only_options)
        raise InputError(
            f"only {able} can be opened listen-only; for SocketCAN, run: ip link set can0 type can listen-only on"
        )
    try:
        return driver(address, listen_only=listen_only, transmits=transmits)
    except InputError as error:
        raise InputError(f"{address}: {error}") from error
    except SetupError:
        raise
    except Exception as error:  # drivers raise anything
        raise SetupError(f"{address}: cannot be opened: {_why(error)}. {driver.opening_hint}") from error


def _why(error: Exception) -> str:
    """In words, where a driver lets a plain Python error through."""
    if isinstance(missing := error.__context__, ModuleNotFoundError):
        return f'the driver needs the Python module "{missing.name}", which is not installed'
    if str(error).startswith("Cannot import"):
        return "python-can cannot load this driver on this system"
    if isinstance(error, NameError):  # some drivers define their functions only if the library loads
        return "the vendor's library is missing"
    if isinstance(error, LookupError | TypeError | AttributeError) or "invalid literal" in str(error):
        return "the driver cannot use this channel, or one of the values of --bus-kwargs"
    return without_quoted_error(cause_of(error))
