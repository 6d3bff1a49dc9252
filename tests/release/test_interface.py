"""What a release offered is still there: its names, signatures, commands, options, keys of files and JSON keys.

tools/pin_release.py made the pins. If a test here fails, change the code and not the pin.
"""

import contextlib

import pytest

from limphome.analysis.fmeda import load_fmeda
from tests.release import names, options, outputs, pins

each_release = pytest.mark.parametrize("release", pins.RELEASES, ids=lambda folder: folder.name)

# Where a pin has changed, though no user's call breaks: (release, heading, name): (what it said, what it says now).
CHANGED = {
    # A sheet may now state its confidence. For one that does not, it is 95 % as before, which is tested below.
    ("d7a5c06", "limphome.analysis.fmeda", "load_fmeda"): ("confidence=0.95", "confidence=None"),
    ("d7a5c06", "limphome analyze fmeda", "--confidence"): ("default=0.95", "default=None"),
}

CAMPAIGN = "limphome campaign EXAMPLES/hospital/campaign.toml -o results --runs 2 --jobs 1"
FMEDA = "limphome analyze fmeda EXAMPLES/hospital/fmeda.csv --campaign results"
# JSON that differs because a wrong result was corrected.
CORRECTED = {
    "d7a5c06": {
        # `outcomes` has only those that occurred. Two faults of the spare generator counted as safe, in a scenario
        # that never needs it. Now they count as dangerous.
        f"{CAMPAIGN}: outcomes.safe_undetected",
        f"{CAMPAIGN}: modes[].outcomes.safe_undetected",
        "limphome compare results results: before.outcomes.safe_undetected",
        "limphome compare results results: after.outcomes.safe_undetected",
        # The LFM could always be null, where no rate is left to take a share of. That is now so after these few runs,
        # because parts that have nothing to do with the goal no longer raise it.
        f"{CAMPAIGN}: fmeda.lfm",
        f"{CAMPAIGN}: fmeda.summed.lfm",
        f"{FMEDA}: lfm",
        f"{FMEDA}: summed.lfm",
    }
}


def read(path):
    pinned = pins.read(path)
    for (release, heading, name), (old, new) in CHANGED.items():
        if release == path.parent.name and heading in pinned:
            assert old in pinned[heading][name]
            pinned[heading][name] = pinned[heading][name].replace(old, new)
    return pinned


@each_release
def test_names_and_signatures(release):
    pinned, today = read(release / "api.txt"), {}
    for heading in pinned:
        with contextlib.suppress(LookupError):
            today[heading] = names.describe(heading)
    assert pins.breaks(pinned, today, pins.keeps_member) == {}


@each_release
def test_commands_and_options(release):
    assert pins.breaks(read(release / "commands.txt"), options.commands(), pins.keeps_facts) == {}


@each_release
def test_keys_of_monitor_and_campaign_files(release):
    assert pins.breaks(read(release / "keys.txt"), options.keys(), pins.keeps_facts) == {}


@each_release
def test_json_keys(release, tmp_path):
    pinned = read(release / "json.txt")
    found = pins.breaks(pinned, outputs.json_keys(release, pinned, tmp_path), pins.keeps_facts)
    assert set(found) == CORRECTED.get(release.name, set()), found


def test_the_confidence_is_95_percent_if_nothing_states_it(tmp_path):
    sheet = tmp_path / "sheet.csv"
    sheet.write_text("Part,Failure mode,Rate (FIT),Effect\nPedal,Open,10,dangerous\n")
    assert load_fmeda(sheet).confidence == 0.95
