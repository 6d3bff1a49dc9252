"""A tank whose level rises with its inflow, built as FMI 2 by pythonfmu and as FMI 3 from C."""

import inspect
import math
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from limphome.errors import InputError
from limphome.sim import ModelError, Simulation
from tests.sim.support import MS, fault

fmpy = pytest.importorskip("fmpy")

SLAVE = """
from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real

class Tank(Fmi2Slave):
    def __init__(self, **keys):
        super().__init__(**keys)
        self.inflow, self.level, self.area = 0.0, 50.0, 1.0
        self.register_variable(Real("inflow", causality=Fmi2Causality.input))
        self.register_variable(Real("tank.level", causality=Fmi2Causality.output,
            getter=lambda: self.level, setter=lambda value: setattr(self, "level", value)))
        self.register_variable(Real("area", causality=Fmi2Causality.parameter, variability=Fmi2Variability.tunable))

    def do_step(self, time_s, step_s):
        self.level += self.inflow / self.area * step_s
        return not self.area < 0
"""
C_SOURCE = """
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
typedef struct { double v[3]; } Tank;
void *fmi3InstantiateCoSimulation() { Tank *t = malloc(sizeof *t); *t = (Tank){{0, 50, 1}}; return t; }
void fmi3FreeInstance(Tank *t) { free(t); }
int fmi3EnterInitializationMode() { return 0; }
int fmi3ExitInitializationMode() { return 0; }
int fmi3GetFloat64(Tank *t, unsigned *ref, size_t n, double *value) { *value = t->v[*ref]; return 0; }
int fmi3SetFloat64(Tank *t, unsigned *ref, size_t n, double *value) { t->v[*ref] = *value; return 0; }
int fmi3DoStep(Tank *t, double now, double step, bool keep, bool *event, bool *terminate) {
    t->v[1] += t->v[0] / t->v[2] * step;
    *terminate = t->v[2] < 0;
    return 0;
}
int fmi3GetFMUState(Tank *t, void **state) { *state = memcpy(malloc(sizeof *t), t, sizeof *t); return 0; }
int fmi3SetFMUState(Tank *t, Tank *state) { *t = *state; return 0; }
int fmi3FreeFMUState(Tank *t, void **state) { free(*state); return 0; }
int fmi3SerializedFMUStateSize(Tank *t, void *state, size_t *size) { *size = sizeof *t; return 0; }
int fmi3SerializeFMUState(Tank *t, void *state, char *bytes, size_t n) { memcpy(bytes, state, n); return 0; }
int fmi3DeserializeFMUState(Tank *t, char *bytes, size_t n, void **to) { *to = memcpy(malloc(n), bytes, n); return 0; }
"""
DESCRIPTION = """<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="Tank" instantiationToken="1" variableNamingConvention="structured">
<CoSimulation modelIdentifier="Tank" canGetAndSetFMUState="true" canSerializeFMUState="true"/>
<ModelVariables>
<Float64 name="inflow" valueReference="0" causality="input" start="0"/>
<Float64 name="tank.level" valueReference="1" causality="output"/>
<Float64 name="area" valueReference="2" causality="parameter" variability="tunable" start="1"/>
</ModelVariables>
<ModelStructure><Output valueReference="1"/><InitialUnknown valueReference="1"/></ModelStructure>
</fmiModelDescription>"""
MODEL = """
from limphome.sim import Actuator, Ecu, Fmu, Goal, Sensor, System, Task

class Control:
    def control(self, ecu):
        level = ecu.read("level")
        ecu.write("inflow", 0 if level is None else 60 - level)

def system():
    return System(
        plant=Fmu("Tank.fmu", start={"area": 0.5}),
        step="10 ms",
        sensors=[Sensor("level", "tank.level", low=0, high=120)],
        actuators=[Actuator("inflow", low=-50, high=50, off_at="switch_off")],
        ecu=Ecu(Control(), period="10 ms", tasks=[Task("control", "10 ms")]),
        goals=[Goal("no overflow", lambda fmu: getattr(fmu, "tank.level") > 100, tolerated="0 s")],
    )
"""
MONITORS = """input = [{ name = "level" }]
monitor = [{ name = "level_range", kind = "range", signal = "level", min = 5, reaction = "switch_off" }]"""
CAMPAIGN = """model = "model.py"
scenario = [{ name = "fill", duration = "2 s", onset = ["0 s", "0.5 s"] }]
fault = [
    { name = "wire", kind = "open_wire", target = "level", rate = "1 FIT" },
    { name = "valve", kind = "short_to_supply", target = "inflow", rate = "1 FIT" },
]"""


def build(kind, folder):
    if kind == "fmi3":
        if sys.platform != "linux":
            pytest.skip("needs Linux: building an FMU from C")
        if not shutil.which("gcc"):
            pytest.skip("gcc is not installed")
        named = set(re.findall(r"\bfmi3[A-Z]\w+", inspect.getsource(pytest.importorskip("fmpy.fmi3"))))
        kinds = ["Boolean", "Float32", "Float64", *(f"{u}Int{bits}" for u in ("", "U") for bits in (8, 16, 32, 64))]
        named |= {f"fmi3{verb}{kind}" for verb in ("Get", "Set") for kind in kinds}  # older fmpy composes these names
        unused = sorted(name for name in named if f"{name}(" not in C_SOURCE)
        (folder / "tank.c").write_text(C_SOURCE + "".join(f"int {name}() {{ return 3; }}\n" for name in unused))
        subprocess.run(["gcc", "-shared", "-fPIC", "-o", "Tank.so", "tank.c"], cwd=folder, check=True)
        with zipfile.ZipFile(folder / "Tank.fmu", "w") as archive:
            archive.writestr("modelDescription.xml", DESCRIPTION)
            archive.write(folder / "Tank.so", f"binaries/{fmpy.platform_tuple}/Tank.so")
    else:
        pytest.importorskip("pythonfmu")
        (folder / "slave").mkdir()
        (folder / "slave" / "tank.py").write_text(SLAVE)
        options = ["--handle-state", "--serialize-state"] * (kind == "fmi2")
        command = [sys.executable, "-m", "pythonfmu", "build", "-f", "slave/tank.py", *options]
        subprocess.run(command, cwd=folder, check=True)
    for name, text in (("model.py", MODEL), ("monitors.toml", MONITORS), ("campaign.toml", CAMPAIGN)):
        (folder / name).write_text(text)
    return folder / "campaign.toml"


@pytest.fixture(scope="module", params=["fmi2", "fmi2 without state", "fmi3"])
def built(request, tmp_path_factory):
    return request.param, build(request.param, tmp_path_factory.mktemp("fmu"))


def level(simulation, at_ms):
    simulation.advance(at_ms * MS + 1)
    return getattr(simulation.plant, "tank.level")


def test_the_loop_around_an_fmu_follows_its_closed_form_in_every_run_and_fork(built):
    kind, path = built
    simulation = Simulation.load(path)
    assert path.with_name("Tank.fmu") in simulation.model.files
    assert simulation.can_fork == (kind != "fmi2 without state")
    for _ in range(2):
        simulation.start("fill", 1)
        assert level(simulation, 500) == pytest.approx(60 - 10 * 0.98**50)
    if simulation.can_fork:
        twin, faulty = simulation.fork(), simulation.fork()
        faulty.inject(fault("gain", "plant.area", at_ms=510, size=2))
        assert level(faulty, 1000) == pytest.approx(60 - 10 * 0.98**51 * 0.99**49)
        assert level(twin, 1000) == level(simulation, 1000) == pytest.approx(60 - 10 * 0.98**100)


def test_nan_in_an_fmu_is_a_model_error(built):
    simulation = Simulation.load(built[1])
    simulation.start("fill", 1)
    simulation.plant.area = math.nan
    with pytest.raises(ModelError, match="NaN"):
        simulation.advance(100 * MS)


def test_an_fmu_that_asks_to_terminate_has_crashed(built):
    simulation = Simulation.load(built[1])
    simulation.start("fill", 1)
    simulation.plant.area = -1
    with pytest.raises(ModelError, match=r"terminate|fmi2DoStep"):
        simulation.advance(100 * MS)


def test_a_campaign_runs_on_an_fmu(built, tmp_path):
    from limphome.campaign import run_campaign

    modes = run_campaign(built[1], tmp_path / "out", runs=4, jobs=1).modes
    assert modes["wire"].detected == modes["wire"].dangerous == modes["wire"].runs > 0
    assert modes["valve"].dangerous > modes["valve"].detected == 0


def test_a_file_that_is_no_fmu_and_a_name_that_it_lacks_are_refused(built, tmp_path):
    folder = shutil.copytree(built[1].parent, tmp_path / "copy")
    (folder / "model.py").write_text(MODEL.replace('"area"', '"aera"'))
    with pytest.raises(InputError, match=r'line 11: .* the nearest is "area"'):
        Simulation.load(folder / "campaign.toml")
    (folder / "model.py").write_text(MODEL.replace("Tank.fmu", "monitors.toml"))
    with pytest.raises(InputError, match=r"monitors.toml: is no FMU"):
        Simulation.load(folder / "campaign.toml")
