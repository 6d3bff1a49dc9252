import json
import platform
from dataclasses import replace

import pytest

from limphome import __version__
from limphome.campaign import store
from limphome.validation.systems import SYSTEMS

QUICK = "rare_blind_mode"


def page_of(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def validate(limphome, folder, *options):
    return limphome("validate", "-o", folder, "--jobs", 1, "--only", QUICK, *options)


def test_every_system_gives_its_known_answer(limphome, tmp_path):
    result = limphome("validate", "-o", tmp_path, "--json")
    found = json.loads(result.stdout)
    assert [system for system in found["systems"] if not system["agrees"]] == []
    assert (result.exit_code, found["agrees"], found["complete"]) == (0, True, True)
    assert len(found["systems"]) >= 18
    assert "partial" not in page_of(tmp_path)


def test_the_page_says_what_was_validated_and_its_files_repeat_the_digest(limphome, tmp_path):
    result = validate(limphome, tmp_path, "--only", "latent_cap", "--seed", 7, "--json")
    found, page = json.loads(result.stdout), page_of(tmp_path)
    assert (result.exit_code, found["complete"]) == (0, False)
    assert [system["name"] for system in found["systems"]] == [QUICK, "latent_cap"]
    for words in (
        __version__,
        platform.python_version(),
        found["date"],
        "seed 7",
        "does not prove",
        "partial",
        "99.9 %",
    ):
        assert words in page
    assert "FAIL" not in page

    again = limphome("campaign", tmp_path / QUICK / "campaign.toml", "-o", tmp_path / "again", "--jobs", 1, "--json")
    repeated = json.loads(again.stdout)
    assert (repeated["seed"], repeated["digest"]) == (7, found["systems"][0]["digest"])
    assert repeated["digest"] in page


@pytest.mark.parametrize(("name", "dc"), [(QUICK, 0), ("noise", 0.4), ("noise", 0.95)])
def test_a_wrong_expected_value_fails(limphome, tmp_path, monkeypatch, name, dc):
    first, *others = SYSTEMS[name].modes
    monkeypatch.setitem(SYSTEMS, name, replace(SYSTEMS[name], modes=[replace(first, dc=dc), *others], runs=100))
    result = limphome("validate", "-o", tmp_path, "--jobs", 1, "--only", name)
    assert result.exit_code == 1
    assert f"{first.name}: coverage" in result.stdout
    assert f"These do not: {name}." in page_of(tmp_path)
    (row,) = (line for line in page_of(tmp_path).splitlines() if f"{first.name}: coverage" in line)
    assert "FAIL" in row


def test_a_system_that_is_refused_fails_and_the_others_still_run(limphome, tmp_path, monkeypatch):
    monkeypatch.setitem(SYSTEMS, "range", replace(SYSTEMS["range"], model="pump.py:absent"))
    result = validate(limphome, tmp_path, "--only", "range", "--json")
    refused, other = json.loads(result.stdout)["systems"]
    assert (result.exit_code, refused["agrees"], other["agrees"]) == (1, False, True)
    assert "absent" in refused["problem"]
    assert "refused this system" in page_of(tmp_path)


def test_earlier_evidence_is_replaced_only_with_force_and_never_resumed(limphome, tmp_path, monkeypatch):
    assert validate(limphome, tmp_path).exit_code == 0
    page = page_of(tmp_path)
    refused = validate(limphome, tmp_path)
    assert (refused.exit_code, "--force" in refused.stderr, page_of(tmp_path)) == (2, True, page)

    created, create = [], store.create
    monkeypatch.setattr(store, "create", lambda path, begun: (created.append(path), create(path, begun)))
    assert validate(limphome, tmp_path, "--force").exit_code == 0
    assert len(created) == 1


def test_force_leaves_the_results_of_a_running_campaign(limphome, tmp_path):
    results = tmp_path / QUICK / "results"
    with store.locked(results):
        (results / store.FILE_NAME).write_text("in use")
        result = validate(limphome, tmp_path, "--force")
    assert (result.exit_code, "another campaign is running" in result.stderr) == (2, True)
    assert (results / store.FILE_NAME).read_text() == "in use"


def test_a_users_file_is_not_replaced(limphome, tmp_path):
    (tmp_path / QUICK).mkdir()
    (tmp_path / QUICK / "campaign.toml").write_text("mine")
    assert validate(limphome, tmp_path).exit_code == 2
    assert [path.read_text() for path in (tmp_path / QUICK).iterdir()] == ["mine"]


@pytest.mark.parametrize(("options", "words"), [(["--only", "dormand"], '"dormant"'), (["--jobs", 0], "jobs")])
def test_bad_options_are_no_disagreement(limphome, tmp_path, options, words):
    result = validate(limphome, tmp_path, *options)
    assert (result.exit_code, words in result.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == []
