"""The registry of kinds, and the one resolver of targets."""

from pathlib import Path

import pytest

from limphome.faults import Fault
from limphome.faults.effect import FaultError
from limphome.faults.kinds import BUILT_IN, KINDS, Kinds, facts_of
from limphome.faults.signals import Scale
from limphome.faults.targets import Catalogue, FaultTarget, resolve

TARGETS = Catalogue(
    pedal=FaultTarget("signal", Scale(0, 5, 5 / 255), ("ecu",)),
    motor=FaultTarget("signal", Scale(), ()),
    SPEED=FaultTarget("frame", None, ("ecu",)),
    can0=FaultTarget("bus", None, ("ecu",)),
)


def test_no_class_hides_another_of_its_kind_and_place():
    assert len(BUILT_IN) == sum(map(len, KINDS.values()))


@pytest.mark.parametrize("kind", KINDS)
def test_the_first_class_of_a_kind_may_speak_for_the_others(kind):
    first = facts_of(kind)
    for cls in KINDS[kind].values():
        assert (cls.size_is_time, cls.size_is_rate) == (first.size_is_time, first.size_is_rate)
        assert cls.usual_check in (first.usual_check, facts_of("own.py:Kind").usual_check)


def test_a_users_kind_is_watched_whatever_it_is_made_from(tmp_path):
    (tmp_path / "own.py").write_text("from limphome.faults.signals import Drift\nclass Wear(Drift): pass\n")
    for kind, is_custom in (("drift", False), ("own.py:Wear", True)):
        fault = Fault(kind, "pedal", size=1)
        ((target, cls),) = resolve(fault, TARGETS.find, Kinds(tmp_path))
        assert cls(fault, target.subject).is_custom is is_custom


def test_each_target_gets_the_kinds_class_for_its_place():
    found = resolve(Fault("delay", ("SPEED", "pedal"), size=1), TARGETS.find, Kinds(Path()))
    assert found == [(TARGETS["SPEED"], KINDS["delay"]["frame"]), (TARGETS["pedal"], KINDS["delay"]["signal"])]


@pytest.mark.parametrize(
    ("fault", "key", "words"),
    [
        (Fault("los", "SPED"), "kind", 'nearest is "loss"'),
        (Fault("loss", "SPED"), "target", 'nearest is "SPEED"'),
        (Fault("loss", ("SPEED", "pedal")), "target", "but the target is a signal"),
        (Fault("bit_flip", "pedal", size=8), "size", "bits 0 to 7"),
        (Fault("loss", "SPEED", receivers=("ecv",)), "receivers", 'nearest is "ecu"'),
        (Fault("stuck", "motor", receivers=("ecu",)), "receivers", "cannot single out"),
        (Fault("babble", "can0", receivers=("ecu",)), "receivers", "cannot single out"),
    ],
)
def test_a_fault_that_does_not_fit_is_refused(fault, key, words):
    with pytest.raises(FaultError, match=words) as caught:
        resolve(fault, TARGETS.find, Kinds(Path()))
    assert caught.value.key == key
