import pytest

from limphome.analysis.fmeda import Element, Fmeda, FmedaRow, Measured
from limphome.analysis.fmeda.assessment import CampaignEvidence
from limphome.analysis.structures import Subsystem, by_markov

VALVE = [FmedaRow("valve", "sticks", 3000, "dangerous", coverage=0.9)]


def test_one_channel_agrees_with_the_markov_model():
    verdict = Fmeda(VALVE, element=Element("A", proof_test_h=8760, mttr_h=24)).verdict
    exact = by_markov(Subsystem("1oo1", 3e-6, 8760, 24, dc=0.9)).pfd
    assert exact <= verdict.pfd == pytest.approx(exact, rel=0.005)
    assert (verdict.sil_by_rate, Fmeda(VALVE).verdict.sil_by_rate, Fmeda(VALVE).verdict.pfd) == (2, 2, None)


@pytest.mark.parametrize(("architecture", "channels"), [("1oo2", 2), ("2oo3", 3), ("1oo3", 3)])
@pytest.mark.parametrize("beta", [0, 0.02, 0.1])
@pytest.mark.parametrize("rate_fit", [100, 5000])
def test_hidden_faults_in_redundant_channels_are_never_taken_too_lightly(architecture, channels, beta, rate_fit):
    rows = [FmedaRow("transmitter", "stuck", rate_fit, "latent", quantity=channels)]
    pfd = Fmeda(rows, element=Element(proof_test_h=8760, beta=beta)).verdict.pfd
    exact = by_markov(Subsystem(architecture, rate_fit * 1e-9, 8760, 8, beta=beta)).pfd
    assert exact <= pfd
    assert architecture == "1oo3" or pfd < 2.1 * exact


def test_the_pfd_takes_the_upper_bound_of_the_detected_rate_and_is_at_most_one():
    fmeda = Fmeda(VALVE, [Measured("sticks", 200, 100, 100)], element=Element(proof_test_h=1, mttr_h=1000, beta=0))
    assert fmeda.verdict.rates.detected_fit < 1500 < fmeda.verdict.detected_upper_fit < 1900
    assert fmeda.verdict.pfd > fmeda.verdict.detected_upper_fit * 1e-6 > fmeda.seen.pfd
    assert Fmeda(VALVE, element=Element(proof_test_h=1e9)).verdict.pfd == 1


@pytest.mark.parametrize("low_demand", [False, True])
def test_the_bounds_behind_each_standards_figures_share_the_risk(low_demand):
    element = Element(demand="low" if low_demand else "high")
    bounds = Fmeda(VALVE, [Measured("sticks", 20, 10, 9)], element=element).sum_bounds
    iec = [bounds.undetected, bounds.not_detected, bounds.not_safe_or_detected]
    iec += [bounds.latent, bounds.detected] * low_demand
    assert sum(bound.risk for bound in iec) == pytest.approx(0.05)
    assert bounds.residual.risk + bounds.latent.risk <= 0.05 + 1e-12


@pytest.mark.parametrize(
    ("element", "on_demand", "interval_h", "warned"),
    [
        (Element(), False, None, False),
        (Element(), True, 10_000, True),
        (Element(demand="low", lifetime_h=500), False, 500, True),
        (Element(proof_test_h=700), False, 700, False),
        (Element(proof_test_h=700, demand="high"), True, None, False),
    ],
)
def test_what_makes_the_demand_low(element, on_demand, interval_h, warned):
    fmeda = Fmeda(VALVE, element=element, evidence=CampaignEvidence(on_demand=on_demand))
    assert fmeda.verdict.pfd == (interval_h and pytest.approx(3e-7 * (interval_h / 2 + 8) + 2.7e-6 * 8))
    assert any("No proof test interval" in warning for warning in fmeda.warnings) == warned
