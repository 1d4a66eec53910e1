"""The methods paragraph of a fit, written from what it really did, and the sentence on its scatter."""

import re
from collections.abc import Iterator

from fitboil.core.errors import counted, listing
from fitboil.fitting.bayes.literature import is_literature
from fitboil.fitting.law import describe_points
from fitboil.fitting.problem import compared_quantity
from fitboil.fitting.random_effects import SLOPE
from fitboil.fitting.record import Record
from fitboil.report.rounding import equalities, level_text, significant
from fitboil.spec.priors import Prior
from fitboil.stats.sandwich import Level
from fitboil.uncertainty.form.fitted import has_form_error

_RESIDUALS = {
    "log": "ln(measured / predicted)",
    "relative": "(measured − predicted) / measured",
    "absolute": "measured − predicted",
}
_LOSSES = {
    "squares": "the sum of squares",
    "huber": "Huber's loss (k = 1.345)",
    "tukey": "Tukey's biweight (c = 4.685)",
    "lad": "the sum of absolute values",
}


def methods_paragraph(record: Record) -> str:
    estimation = _sampling if record.options.backend == "emcee" else _minimising
    topics = [_model, _selection, _residuals, estimation, _random_effects, _other_errors, _contrasts]
    return " ".join(sentence for topic in topics for sentence in topic(record))


def _model(record: Record) -> Iterator[str]:
    options, subject = record.options, record.model.spec.title or record.model.name
    if record.rig:
        averaging = ", averaging each steady state" if options.steady else ""
        yield f"Raw readings were reduced with the equations of the rig ({options.rig}){averaging}."
    if re.fullmatch(r"[^,:]+ \(\d{4}\)(, .*)?", subject):  # it begins with its authors and a year
        subject = f"of {subject}" if subject.endswith(")") else f"of {subject},"
    else:
        subject = f"“{subject}”"
    varied = dict.fromkeys(f"{p.constant} (one for each {p.per})" if p.per else p.constant for p in record.parameters)
    holding = f" and holding {listing(equalities(record.held), 30)}" if record.held else ""
    yield (
        f"The correlation {subject} was fitted to {describe_points(record.table)} with fitboil "
        f"{record.versions.get('fitboil', '')}, varying {listing(varied, 30)}{holding}."
    )


def _selection(record: Record) -> Iterator[str]:
    options = record.options
    if options.where:
        yield f"Rows were selected by: {options.where}."
    if options.exclude:
        yield f"These {record.table.row_word}s were left out by choice: {listing(options.exclude, 30)}."
    if options.nucleate:
        yield (
            "Each curve was screened for natural convection and for the approach to the critical heat flux, "
            "and any point found in either was left out."
        )
        if any(notice.code == "not-judged" for notice in record.log.warnings):
            yield "Where a curve could not be judged, nucleate boiling was assumed."


def _residuals(record: Record) -> Iterator[str]:
    model, (*earlier, main) = record.model, record.estimates
    if earlier:
        yield f"The laws for {listing(each.target for each in earlier)} were first fitted to their own measurements."
    where = ", at the measured heat flux" if model.is_boiling else ""
    yield f"Residuals were {_RESIDUALS[_residual_kind(record)]} in {compared_quantity(model, main.target)}{where}."
    if logarithms := dict.fromkeys(p.constant for p in record.parameters if p.log):
        yield f"The logarithm of {listing(logarithms)} was the fitted parameter."
    if main.stated.any():
        yield (
            "Points were weighted by their stated random uncertainties, carried through the model's derivatives, "
            "plus any further scatter that the residuals showed."
        )
    if record.runs:
        columns = listing([*record.runs.within, *record.runs.columns])
        yield f"Points of the same {columns} shared a random offset ({counted(record.runs.count, 'run')})."


def _minimising(record: Record) -> Iterator[str]:
    options, main = record.options, record.estimates[-1]
    optimizer = f", {options.optimizer}" if options.optimizer else ""
    tool = f"{options.backend} {record.versions.get(options.backend, '')}{optimizer}"
    yield f"The fit minimised {_LOSSES[options.loss]} of the residuals ({tool})."
    if (options.runs or main.stated.any()) and not any(_random_effects(record)):
        yield "Variances were estimated by restricted maximum likelihood."
    basis = "the profile likelihood" if options.profile else "Student's t, with Welch–Satterthwaite degrees of freedom"
    if options.bootstrap:
        resamples = f"bootstrap resamples of {'whole runs' if options.runs else 'points'} (seed {options.seed})"
        basis = f"the covariance of {main.diagnostics['resamples']} {resamples} and Student's t"
    if main.known:
        yield f"Intervals are at {level_text(options.level)}, from {basis}."


def _sampling(record: Record) -> Iterator[str]:
    options, draws = record.options, record.estimates[-1].draws
    if draws is None:
        yield "Sampling failed, and the values are those of least squares."
        return
    # A prior from the literature is known by what it came to when the fit was made.
    priors = {name: text for each in record.estimates for name, text in each.diagnostics.get("priors", {}).items()}
    if not priors:
        for name in (parameter.constant for parameter in record.parameters):
            if text := options.priors.get(name, record.model.constants[name].prior):
                priors[name] = text if is_literature(text) else Prior.parse(text)
    stated = f"{listing(f'{name} ~ {prior}' for name, prior in priors.items())}, and otherwise " if priors else ""
    sampler = f"emcee {record.versions.get('emcee', '')}"
    yield f"The posterior was sampled with {sampler} in {len(draws)} independent ensembles (seed {options.seed})."
    yield f"Priors were {stated}flat in the fitted parameters and in the logarithm of the scatter."
    yield f"Values are posterior medians, with equal-tailed {level_text(options.level)} credible intervals."


def _random_effects(record: Record) -> Iterator[str]:
    levels = _distinct_levels(record)
    if record.format < 3 or record.options.repeats == "none" or not levels:
        return
    offsets = [
        f"each {level.name} (with a variance for each surface)"
        if level.subset
        else f"each of {counted(level.count, level.name)}"
        for level in levels
        if level.name != SLOPE
    ]
    effects = [f"a random offset for {listing(offsets)}"] if offsets else []
    if levels[-1].name == SLOPE:
        effects.append("a random slope against ln q for each run")
    how = "carried into the constants through the estimator's sensitivities"
    if record.options.backend == "emcee":
        how = "the likelihood was widened about its peak to match"
    yield f"The intervals allow for {', and '.join(effects)}."
    yield f"Variances were estimated by restricted maximum likelihood, and {how}."


def _other_errors(record: Record) -> Iterator[str]:
    """Yield what was done with systematic errors, with those of the properties, and with that of the form."""
    stated, systematic = record.options.systematic, record.estimates[-1].systematic
    if systematic:
        by_group = any(len(shifts) > 1 for shifts in systematic.values())
        sharing = "all points or, where so stated, to those of each group" if by_group else "all points"
        sizes = listing((f"{name} ({stated[name]})" if name in stated else name for name in systematic), 100)
        yield (
            f"Systematic standard uncertainties from {sizes}, common to {sharing}, were carried into the constants "
            "through the estimator's sensitivities. They widen the intervals and do not move the estimates."
        )
    else:
        yield "No systematic error of the measurements is included in the intervals."
    if any(error.known and error.fluid for error in record.properties or ()):
        place = "and are included in the intervals" if record.options.with_properties else "apart from the intervals"
        yield (
            "The standard uncertainties of the fluid's properties, taken as independent of each other and common to "
            f"all points, were carried into the constants {place}."
        )
    if has_form_error(record):
        yield (
            "Beyond the fitted conditions, prediction bands also include the correlation's form error: a Gaussian "
            "process for ln(measured / predicted) in flux, pressure and roughness, sized on published boiling curves "
            "and updated by these points. Its mean gives the corrected curve. It does not affect the constants."
        )


def _contrasts(record: Record) -> Iterator[str]:
    if record.references:
        yield (
            f"Groups were compared with {listing(dict.fromkeys(record.references.values()))} through the constants' "
            "full covariance, so that the errors which they share cancel as far as they act alike."
        )
    compared = sum(parameter.constant in record.references for parameter in record.parameters)
    if record.format > 2 and compared > 2 * len(record.references):
        yield "Simultaneous intervals, which hold for all those comparisons at once, follow Dunnett's method."


def _residual_kind(record: Record) -> str:
    return record.options.residual or record.model.spec.residual


def _distinct_levels(record: Record) -> list[Level]:
    """Return one level of each name, the finest first."""
    levels: dict[str, Level] = {}
    for level in record.estimates[-1].sandwich.levels:
        levels.setdefault(level.name, level)
    return list(levels.values())


def scatter_sentence(record: Record) -> str | None:
    """State the scatter at each level, and how well a sampler has converged."""
    main, is_absolute = record.estimates[-1], _residual_kind(record) == "absolute"
    if not main.known:
        return None
    quantity = record.model.quantities[compared_quantity(record.model, main.target)]

    def size(variance: float) -> str:
        unit = "" if quantity.si == "1" else f" {quantity.si}"
        return f"{significant(variance**0.5, 2)}{unit}" if is_absolute else f"{significant(100 * variance**0.5, 2)}%"

    parts = [f"{size(main.scatter)} from point to point"]
    if main.stated.any():
        beyond = f"a further {size(main.scatter)} estimated" if main.scatter else "no more than that found"
        parts = [f"{size(float(main.stated.mean()))} stated for a typical point, and {beyond}"]
    for level in _distinct_levels(record):
        variance = main.sandwich.variance_of(level.name) or 0.0
        if level.name == SLOPE:
            slope = f"{size(variance)} per unit of ln q" if is_absolute else significant(variance**0.5, 2)
            parts.append(f"{slope} in the slope of a run")
        elif level.subset:
            pairs = zip(main.sandwich.levels, main.sandwich.variances[1:], strict=True)
            each = listing((f"{size(variance)} for {part.subset}" for part, variance in pairs if part.subset), 40)
            parts.append(f"from {level.name} to {level.name}, {each}")
        else:
            parts.append(f"{size(variance)} from {level.name} to {level.name} ({counted(level.count, level.name)})")
    sentence = f"Scatter in {quantity.name}, as a standard deviation: {'; '.join(parts)}."
    if r_hat := main.diagnostics.get("r_hat"):
        sentence += f" Sampler: R-hat {r_hat:.3f}, effective sample size {main.diagnostics['ess']:,.0f}."
    return sentence
