"""The pytest plugin. Only the command line can choose a bench, so that no settings file makes a test transmit."""

import contextlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from limphome.errors import InputError, LimphomeError
from limphome.hil.bench.choice import BenchChoice
from limphome.hil.errors import NotInjectable
from limphome.testing.rig import Rig

if TYPE_CHECKING:
    from limphome.experiment.target import Target
    from limphome.sim.model import Model


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("limphome", "limphome: the target of limphome_rig, by default the simulation")
    group.addoption("--limphome-campaign", metavar="FILE", help="The campaign file.")
    group.addoption("--limphome-interface", metavar="NAME", help="Test the ECU on this python-can interface.")
    group.addoption("--limphome-channel", metavar="CHANNEL", help="The interface's channel.")
    group.addoption("--limphome-bitrate", type=int, metavar="BIT/S", help="The bus's bit rate.")
    group.addoption("--limphome-bus-kwargs", action="append", default=[], metavar="KEY=VALUE", help="For the driver.")
    group.addoption("--limphome-speed", type=float, metavar="FACTOR", help="Pace `limphome ecu`; 1 is real time.")
    group.addoption("--limphome-port", metavar="PORT", help="Test the board on this serial port.")
    group.addoption("--limphome-baudrate", type=int, default=115200, metavar="BAUD", help="Of the port.")
    parser.addini("limphome_campaign", "The campaign file, from the root folder.", default="campaign.toml")


@pytest.fixture(scope="session")
def limphome_campaign(pytestconfig: pytest.Config) -> Path:
    """The campaign file. Override this fixture to choose one in code."""
    if given := pytestconfig.getoption("limphome_campaign"):
        return Path(pytestconfig.invocation_params.dir, given)
    return Path(pytestconfig.rootpath, pytestconfig.getini("limphome_campaign"))


@pytest.fixture(scope="session")
def _limphome_target(pytestconfig: pytest.Config, limphome_campaign: Path) -> Iterator[tuple["Target", "Model"]]:
    from limphome.experiment.campaign_file import load_campaign
    from limphome.sim.simulation import Simulation

    def announce(text: str) -> None:
        capture = pytestconfig.pluginmanager.getplugin("capturemanager")
        with capture.global_and_fixture_disabled() if capture else contextlib.nullcontext():
            print(f"\n{text}", flush=True)

    with contextlib.ExitStack() as stack:
        try:
            names = ("interface", "channel", "bitrate", "bus_kwargs", "speed", "port", "baudrate")
            choice = BenchChoice.parse(*(pytestconfig.getoption(f"limphome_{name}") for name in names))
            if choice and hasattr(pytestconfig, "workerinput"):
                raise InputError("several workers cannot share one bench; run without -n")
            campaign = load_campaign(limphome_campaign)
            target = stack.enter_context(choice.open(campaign, announce)) if choice else Simulation.load(campaign.path)
        except LimphomeError as error:
            raise pytest.fail.Exception(f"limphome: {error}", pytrace=False) from None
        yield target, target.model


@pytest.fixture
def limphome_rig(_limphome_target: tuple["Target", "Model"]) -> Iterator[Rig]:
    """The simulation, or the bench that the command line names. Its faults end with the test."""
    target, model = _limphome_target
    yield Rig(target, model)
    if hasattr(target, "stop"):
        target.stop()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call() -> Generator[None, None, None]:
    try:
        return (yield)
    except NotInjectable as error:
        pytest.skip(f"this bench cannot inject the fault: {error}")
