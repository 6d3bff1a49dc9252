"""What the terminal, JSON and the report show of a Markov chain."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from limphome.analysis.markov import ChainFile, DiscreteChain, MarkovChain
from limphome.report.blocks import Block, Listing, Note, Plot, Tile, Tiles, shortened
from limphome.report.trees import probability

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = 200
_CURVES = 7


class ChainView:
    def __init__(self, file: ChainFile) -> None:
        self._file = file
        chain, failed, time_h, steps = file.chain, file.failed, file.time_h, file.steps
        self._end = f"at {time_h:g} h" if time_h is not None else f"after {steps} steps"
        self._states: dict[str, Mapping[str, float]] = {}
        self._figures: dict[str, float] = {}
        if isinstance(chain, MarkovChain) and time_h is not None:
            self._states = {"probability": chain.at(time_h), "average": chain.average(time_h)}
            if failed:
                self._figures["unreliability"] = self._down(chain.without_repair_from(failed).at(time_h))
                self._figures["average_unavailability"] = self._down(self._states["average"])
                self._figures["failure_frequency_per_h"] = chain.frequency_per_h(failed, self._states["average"])
        elif isinstance(chain, DiscreteChain) and steps is not None:
            self._states = {"probability": chain.after(steps)}
            if failed:
                self._figures["unreliability"] = self._down(chain.without_repair_from(failed).after(steps))
        if failed and self._states:
            self._figures["unavailability"] = self._down(self._states["probability"])
        self._states["steady_state"] = chain.steady_state()
        if failed:
            self._figures["steady_unavailability"] = self._down(self._states["steady_state"])
            if isinstance(chain, MarkovChain):
                self._figures["mttf_h"] = chain.mttf_h(failed)
            else:
                self._figures["mean_steps"] = chain.mean_steps_to(failed)

    def to_json(self) -> dict[str, object]:
        """A mean time that is infinite is null."""
        file = self._file
        figures = {key: value if math.isfinite(value) else None for key, value in self._figures.items()}
        return {
            "time_h": file.time_h,
            "steps": file.steps,
            "failed": file.failed,
            "notes": file.notes,
            **figures,
            **self._states,
        }

    def blocks(self) -> list[Block]:
        labels = {
            "mttf_h": ("MTTF", "hours"),
            "mean_steps": ("Mean steps to failure", ""),
            "unreliability": ("Unreliability", f"has failed once, {self._end}"),
            "unavailability": ("Unavailability", self._end),
            "average_unavailability": ("Mean unavailability", "until then"),
            "failure_frequency_per_h": ("Mean failure frequency", "per hour, until then"),
            "steady_unavailability": ("Steady unavailability", ""),
        }
        figures = self._figures
        tiles = [
            Tile(label, probability(figures[key]), hint) for key, (label, hint) in labels.items() if key in figures
        ]
        titles = {"probability": self._end.capitalize(), "average": "Mean until then", "steady_state": "Steady state"}
        headers = [titles[key] for key in self._states]
        rows = [
            (state, *(probability(column[state]) for column in self._states.values()))
            for state in self._file.chain.states
        ]
        blocks: list[Block] = [Tiles(tiles)] if tiles else []
        blocks += map(Note, self._file.notes)
        blocks.append(Listing("", ["State", *headers], rows, headers, 30))
        if "probability" in self._states:
            blocks.append(Plot("The probability of each state over time", self._draw, 3.4))
        return blocks

    def _down(self, probabilities: Mapping[str, float]) -> float:
        return min(math.fsum(probabilities[state] for state in self._file.failed), 1.0)

    def _draw(self, figure: "Figure") -> None:
        chain, failed = self._file.chain, self._file.failed
        if isinstance(chain, MarkovChain):
            stride, unit = (self._file.time_h or 0) / _POINTS, "Time (h)"
            curve = chain.curve(stride * _POINTS, _POINTS)
        else:
            steps = self._file.steps or 0
            stride, unit = max(steps // _POINTS, 1), "Steps"
            curve = chain.curve(stride, steps // stride)
        shown = sorted(chain.states, key=lambda state: (state not in failed, -curve[-1][state]))[:_CURVES]
        axes = figure.subplots()
        times = [index * stride for index in range(len(curve))]
        lines = [axes.plot(times, [point[state] for point in curve])[0] for state in shown]
        if any(0 < curve[-1][state] < 0.01 for state in shown):
            axes.set_yscale("log", nonpositive="mask")
        axes.set(xlabel=unit, ylabel="Probability")
        figure.legend(lines, [shortened(state, 30) for state in shown], loc="outside right upper")
