"""The core's interfaces exist for the type checker alone, so a board must never need their module."""

import subprocess
import sys

from limphome.monitor import protocols
from tests.micropython.ports import ROOT


def test_no_module_of_the_core_imports_the_interfaces():
    names = sorted(f"limphome.monitor.{path.stem}" for path in (ROOT / "limphome" / "monitor").glob("[a-z]*.py"))
    names.remove(protocols.__name__)
    code = f"import sys, {', '.join(names)}; print(*sorted(name for name in sys.modules if '.monitor.' in name))"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout.split() == names
