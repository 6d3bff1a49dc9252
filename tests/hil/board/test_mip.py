import json
import re
import subprocess
import sys

import limphome
from tests.hil.board.support import unix_repl
from tests.micropython.ports import ROOT, tool


def test_the_package_lists_the_cores_public_modules_and_all_that_they_import():
    public = re.findall(r"^\| `(limphome\.monitor\.\w+)`", (ROOT / "docs" / "api.md").read_text("utf-8"), re.MULTILINE)
    code = f"import sys, {', '.join(public)}; print(*(name for name in sys.modules if '.monitor.' in name))"
    loaded = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    files = sorted(name.replace(".", "/") + ".py" for name in ["limphome.monitor.__init__", *loaded.split()])
    package = json.loads((ROOT / "package.json").read_bytes())
    assert package == {"version": limphome.__version__, "urls": [[name, name] for name in files]}


def test_mip_installs_it_from_a_checkout(tmp_path):
    use = "from limphome.monitor.voters import Voter; print('verdict', Voter(3, 2).check(0, (1, 1, 2)))"
    with unix_repl(tmp_path) as port:
        install = ["mip", "--target", ".", "install", str(ROOT / "package.json")]
        command = [tool("mpremote"), "connect", port, "resume", *install, "+", "exec", use]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.stdout.splitlines()[-1] == "verdict 1", done.stderr
