"""The page of expected against measured, which a user files as evidence for the tool."""

from pathlib import Path

from limphome.report.blocks import Badge, Block, Listing, Note, Tile, Tiles, blocks_section
from limphome.report.page import Section, write_page
from limphome.validation.checks import RESULTS, CheckedFigure
from limphome.validation.known import CAMPAIGN
from limphome.validation.run import FAMILY_RISK, SystemTrial, Validation, random_checks
from limphome.validation.systems import SYSTEMS

HEADERS = ("Figure", "Expected", "Allowed", "Measured", "Result")

_LIMITS = (
    "It shows that limphome gives the known answers for these small systems, on this installation. It does not show "
    "that limphome is right for every system, and it says nothing about your model, fault list or failure rates.",
    "A figure that depends on chance is checked only as closely as its allowed range. A smaller error passes.",
    "It checks the figures, and not how often their confidence bounds hold. That takes many seeds: see "
    "benchmarks/bounds.py in limphome's source.",
    "It does not cover CAN buses, recordings, benches, boards, FMUs, or the analyses other than the FMEDA.",
    "The expected values come with limphome, and follow its own definitions and formulas. Check the derivations "
    "yourself. This page is no tool qualification and no certificate.",
)


def figure(value: float | None, unit: str) -> str:
    if value is None:
        return "none"
    scaled = value * 100 if unit == "%" else value
    return f"{scaled:,.0f} {unit}".strip() if abs(scaled) >= 1000 else f"{scaled:.4g} {unit}".strip()


def cells(finding: CheckedFigure) -> tuple[str, str, str, str, Badge]:
    """A row under `HEADERS`."""
    unit = finding.unit
    allowed = " to ".join(figure(end, unit) for end in finding.allowed) if finding.allowed else "exactly that"
    return finding.label, figure(finding.expected, unit), allowed, figure(finding.measured, unit), badge(finding.agrees)


def badge(agrees: bool) -> Badge:
    return Badge("pass", "good") if agrees else Badge("FAIL", "bad")


def summary(validation: Validation) -> str:
    count, wrong = len(validation.trials), validation.disagreeing
    words = f"Systems that give their known answers: {count - len(wrong)} of {count}."
    if wrong:
        words += f" These do not: {', '.join(wrong)}."
    if not validation.complete:
        words += f" This is a partial validation: there are {len(SYSTEMS)} systems."
    return words


def write_report(path: Path, validation: Validation) -> None:
    sections = [
        blocks_section("Systems", [_overview(validation)]),
        blocks_section("How it is judged", [Note(text) for text in _method()]),
        blocks_section("What this page does not prove", [Note(text) for text in _LIMITS]),
        *(_section(trial) for trial in validation.trials),
    ]
    lead = blocks_section("", _lead(validation)).body
    write_page(
        path, "Validation of limphome", sections, subtitle="expected against measured", lead=lead, overwrite=True
    )


def _lead(validation: Validation) -> list[Block]:
    trials, setup, wrong = validation.trials, validation.setup, validation.disagreeing
    findings = [finding for trial in trials for finding in trial.findings]
    exact = sum(finding.allowed is None for finding in findings)
    tiles = [
        Tile("Systems that pass", f"{len(trials) - len(wrong)} of {len(trials)}", "with answers in closed form"),
        Tile(
            "Figures that pass", f"{sum(each.agrees for each in findings)} of {len(findings)}", f"{exact} must be exact"
        ),
        Tile("Experiments", f"{sum(trial.experiments for trial in trials):,}", f"seed {validation.seed}"),
        Tile("limphome", setup["limphome"], setup["python"]),
    ]
    return [
        Tiles(tiles),
        Note(summary(validation), "bad" if wrong else "good" if validation.complete else "warn"),
        Note(f"Run at {setup['date']} on {setup['platform']}."),
    ]


def _overview(validation: Validation) -> Listing:
    rows = [(trial.system.name, trial.system.shows, badge(trial.agrees)) for trial in validation.trials]
    return Listing("", ("System", "Shows", "Result"), rows)


def _method() -> list[str]:
    return [
        "Each system is an ordinary campaign. Its model, monitor file, campaign file and results are in the folder of "
        "its name beside this page, and the first lines of the model describe the plant.",
        "Where nothing is left to chance, as with 0 % and 100 %, the measured figure must equal the expected one. "
        "Otherwise it must lie in the exact binomial range around the expected one. A figure that is too gloomy fails, "
        "as does one that is too good.",
        f"The {random_checks()} such ranges of all systems share a risk of {FAMILY_RISK * 100:g} % in equal parts. "
        f"So a sound tool fails for about one seed in {1 / FAMILY_RISK:,.0f} at most.",
    ]


def _section(trial: SystemTrial) -> Section:
    system = trial.system
    blocks: list[Block] = [Note(f"{system.shows}.", "good" if trial.agrees else "bad"), Note(system.derivation)]
    if trial.problem:
        blocks.append(Note(f"FAIL: limphome refused this system: {trial.problem}", "bad"))
    else:
        command = f"limphome campaign {system.name}/{CAMPAIGN} -o {system.name}/{RESULTS}-again --json"
        blocks += [
            Listing("", HEADERS, [cells(finding) for finding in trial.findings], right=HEADERS[1:4]),
            Note(f"{trial.experiments:,} experiments, digest {trial.digest}."),
            Note(f"To repeat it: {command}"),
        ]
    return blocks_section(system.name, blocks)
