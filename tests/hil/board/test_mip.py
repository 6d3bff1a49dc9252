import json
import subprocess

import limphome
from tests.hil.board.support import unix_repl
from tests.micropython.ports import ROOT, tool

CORE = sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / "limphome" / "monitor").glob("*.py"))


def test_the_package_lists_the_cores_modules():
    package = json.loads((ROOT / "package.json").read_bytes())
    assert package == {"version": limphome.__version__, "urls": [[name, name] for name in CORE]}


def test_mip_installs_it_from_a_checkout(tmp_path):
    use = "from limphome.monitor.voters import Voter; print('verdict', Voter(3, 2).check(0, (1, 1, 2)))"
    with unix_repl(tmp_path) as port:
        install = ["mip", "--target", ".", "install", str(ROOT / "package.json")]
        command = [tool("mpremote"), "connect", port, "resume", *install, "+", "exec", use]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.stdout.splitlines()[-1] == "verdict 1", done.stderr
