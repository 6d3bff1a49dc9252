"""The campaign's side of a bench, with a simulation in its place that is late, or gives up, when it is told to."""

import pytest

from limphome.campaign import Outcome, run_campaign
from limphome.errors import InputError, SetupError
from limphome.hil.errors import LateRun, NotInjectable
from limphome.sim.simulation import Simulation
from tests.campaign.support import stored, write_system


class Moody(Simulation):
    identity = "moody"
    assumptions = ("It has moods.",)
    runs = 0
    late = ()
    unable = ""

    def start(self, scenario, seed, reactions=True):
        assert reactions
        self.runs += 1
        super().start(scenario, seed)

    def inject(self, fault):
        if fault.mode == self.unable:
            raise NotInjectable("no relay")
        super().inject(fault)

    def advance(self, until_us):
        if self.runs in self.late:
            raise LateRun("30 ms late")
        super().advance(until_us)


def test_late_runs_are_repeated_and_a_stopped_bench_resumes(tmp_path):
    path = write_system(tmp_path)
    bench = Moody.load(path)
    bench.late = {3, 4, 8, 9, 10}
    with pytest.raises(SetupError, match="3 runs in a row: 30 ms late"):
        run_campaign(path, tmp_path / "bench", runs=10, jobs=1, bench=bench)
    assert 0 < stored(tmp_path / "bench") < 6
    found = run_campaign(path, tmp_path / "bench", runs=10, jobs=1, bench=bench)
    assert (found.repeats, found.unlike_model) == (2, [])
    assert found.digest == run_campaign(path, tmp_path / "model", runs=10, jobs=1).digest
    assert "It has moods." in found.system.assumptions
    with pytest.raises(InputError, match="bench"):
        run_campaign(path, tmp_path / "model", runs=10, jobs=1, bench=bench)


def test_the_bench_decides_what_is_detected(tmp_path):
    path = write_system(tmp_path)
    bench = Moody.load(path, without=["too_high"])
    bench.unable = "offset"
    found = run_campaign(path, tmp_path / "out", runs=10, jobs=1, bench=bench)
    assert set(found.modes["large"].outcomes) == {Outcome.MISSED}
    assert found.unlike_model == found.by_mode["large"]
    unable = found.modes["offset"]
    assert (unable.injected, unable.dc, unable.residual_fit) == (False, 0, 300)
