import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest

import limphome as package

ROOT = Path(__file__).resolve().parents[2]
HEAVY = {"numpy", "scipy", "matplotlib", "can", "cantools"}


@pytest.mark.parametrize("arguments", [["--help"], ["analyze", "--help"], ["campaign", "--help"]], ids=" ".join)
def test_help_imports_nothing_heavy(arguments):
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
    code += "from limphome.cli import main; main()"
    result = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True)

    assert "Usage: limphome" in result.stdout
    assert "click" in result.stderr.split()
    assert HEAVY.isdisjoint(result.stderr.split())


def test_version(limphome):
    assert limphome("--version").stdout == f"limphome, version {package.__version__}\n"


def test_the_shell_completes_commands(limphome_process):
    asking = {"_LIMPHOME_COMPLETE": "bash_complete", "COMP_WORDS": "limphome ch", "COMP_CWORD": "1"}
    assert limphome_process(env=os.environ | asking).stdout == "plain,check\n"


@pytest.fixture(scope="module")
def validators(limphome):
    schemas = {kind: json.loads(limphome("schema", kind).stdout) for kind in ("monitors", "campaign")}
    for schema in schemas.values():
        jsonschema.Draft202012Validator.check_schema(schema)
    return {kind: jsonschema.Draft202012Validator(schema) for kind, schema in schemas.items()}


def test_the_schemas_accept_every_shipped_file(validators):
    seen = set()
    for path in [*ROOT.glob("limphome/examples/**/*.toml"), *ROOT.glob("tests/formats/**/*.toml")]:
        data = tomllib.loads(path.read_text(encoding="utf-8"))
        if kind := "campaign" if "scenario" in data else "monitors" if "monitor" in data else None:
            validators[kind].validate(data)
            seen.add(kind)
    assert seen == set(validators)


@pytest.mark.parametrize("wrong", [{"maxx": 1}, {"max": "1"}, {"kind": "rang"}, {"every": 5}, {"debounce": {}}])
def test_the_schema_marks_a_wrong_key_or_type(validators, wrong):
    good = {"name": "a", "kind": "range", "signal": "b", "max": 1}
    assert validators["monitors"].is_valid({"monitor": [good]})
    assert not validators["monitors"].is_valid({"monitor": [good | wrong]})


def test_a_reader_that_has_gone_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "limphome", "analyze", "asil", "S3", "E4", "C3"]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")
