from pathlib import Path

import limphome.examples
from limphome.analysis.risk import Flow, hazop, read_flows
from limphome.faults.kinds import KINDS
from limphome.faults.modes import FailureMode

THROTTLE = Path(limphome.examples.__file__).parent / "throttle"
WORDS = ["no", "more", "less", "reverse", "as well as", "part of", "other than", "early", "late"]


def test_every_guide_word_maps_to_a_fault_that_fits_the_flow():
    for kind, place in (("sensor", "signal"), ("message", "frame")):
        deviations = hazop([Flow("x", kind)])
        assert [each.guide_word for each in deviations] == WORDS
        assert all(place in KINDS[each.fault_kind] for each in deviations)


def test_a_campaigns_faults_are_matched_by_kind_and_size():
    def mode(name, kind, **keys):
        return FailureMode.model_validate({"name": name, "kind": kind, "target": "x", "rate": "1 FIT", **keys})

    faults = (
        mode("up", "offset", size=3),
        mode("both", "drift", size=1, either_sign=True),
        mode("weak", "gain", size=0.5),
    )
    injected = {each.guide_word: each.injected_by for each in hazop([Flow("x", "sensor", faults)]) if each.injected_by}
    assert injected == {"more": ("up", "both"), "less": ("both",), "part of": ("weak",)}


def test_a_model_has_its_databases_flows_and_its_own():
    on_the_bus = {(flow.name, flow.kind) for flow in read_flows(THROTTLE / "throttle.dbc")}
    flows = read_flows(THROTTLE / "campaign.toml")
    assert {kind for _, kind in on_the_bus} == {"message", "signal"}
    assert {(flow.name, flow.kind) for flow in flows if flow.kind in ("message", "signal")} <= on_the_bus
    assert {flow.kind for flow in flows if flow.faults} >= {"sensor", "actuator", "message"}
