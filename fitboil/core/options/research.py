"""The options of the commands that find a correlation and plan an experiment."""

from dataclasses import dataclass

from fitboil.core.errors import FitboilError
from fitboil.core.options.commands import UncertainOptions
from fitboil.core.options.declare import Given, Options, option


@dataclass(frozen=True, kw_only=True)
class DiscoverOptions(UncertainOptions):
    using: list[str] | None = option(
        None, "A,B", "The columns that the law may use, beside the flux and the fluid. [all that can]", commas=True
    )

    def check(self) -> None:
        super().check()
        if self.by or self.reference is not None:
            cause = "One law is found for all the rows, so $by and $reference do not apply."
            raise FitboilError(cause, "Choose the rows with $where.", by=True, reference=True, where=True)


@dataclass(frozen=True, kw_only=True)
class PlanOptions(Options):
    detect: Given | None = option(None, "SIZE", "The difference in h between two surfaces that is to be shown: 5%.")
    run_scatter: Given | None = option(None, "SIZE", "Scatter of h from run to run, such as 3%. [RESULT's]")
    specimen_scatter: Given | None = option(None, "SIZE", "Scatter from specimen to specimen. [RESULT's, or none]")
    power: Given = option("80%", "CHANCE", "The chance of showing the difference, if it is real.")
    level: float = option(0.95, "FRACTION", "The coverage of the interval that is to show it.")
    constant: str | None = option(None, "CONSTANT", 'Narrow the interval of C_sf, say, or of "C_sf[a]/C_sf[b]".')
    at: dict[str, Given] = option(dict, "NAME=VALUE", 'Narrow the interval of a prediction: "q=500 kW/m2".')

    def check(self) -> None:
        chosen = self.chosen()
        if len(chosen.keys() & {"detect", "constant", "at"}) != 1:
            remedy = "Give one of $detect, $constant and $at."
            raise FitboilError("A plan has one aim.", remedy, detect=True, constant=True, at=True)
        for name in sorted(chosen.keys() - {"constant", "at"}) if self.detect is None else ():
            raise FitboilError(f"${name} applies only with $detect.", "Leave it out.", detect=True, **{name: True})
        if not 0 < self.level < 1:
            raise FitboilError("$level is a fraction between 0 and 1, such as 0.95.", level=True)
