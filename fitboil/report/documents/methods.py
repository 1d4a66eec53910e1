"""A methods paragraph, written from what a fit really did."""

import re

import numpy as np

from fitboil.core.errors import counted, listing
from fitboil.fitting.bayes.literature import is_literature
from fitboil.fitting.law import points_of
from fitboil.fitting.levels import SLOPE
from fitboil.fitting.problem import compared_quantity
from fitboil.fitting.record import Record
from fitboil.report.documents.property_table import property_sentence
from fitboil.report.rounding import level_text, significant
from fitboil.spec.priors import Prior
from fitboil.stats.sandwich import Level
from fitboil.uncertainty.form.fitted import has_form_error

_LOSSES = {
    "squares": "the sum of squares", "huber": "Huber's loss (k = 1.345)", "tukey": "Tukey's biweight (c = 4.685)",
    "lad": "the sum of absolute values",
}  # fmt: skip


def _kind(record: Record) -> str:
    return record.options.residual or record.model.spec.residual


def _distinct_levels(record: Record) -> list[Level]:
    """Return one level of each name, the finest first."""
    levels: dict[str, Level] = {}
    for level in record.estimates[-1].sandwich.levels:
        levels.setdefault(level.name, level)
    return list(levels.values())


def _levels_sentence(record: Record) -> str:
    if record.format < 3 or record.options.repeats == "none" or not (levels := _distinct_levels(record)):
        return ""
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
    return (
        f"The intervals allow for {', and '.join(effects)}. Variances were estimated by restricted maximum "
        f"likelihood, and {how}."
    )


def scatter_sentence(record: Record) -> str | None:
    main = record.estimates[-1]
    if not main.known:
        return None
    quantity = record.model.quantities[compared_quantity(record.model, main.target)]

    def size(variance: float) -> str:
        unit = "" if quantity.si == "1" else f" {quantity.si}"
        return (
            f"{significant(variance**0.5, 2)}{unit}"
            if _kind(record) == "absolute"
            else f"{significant(100 * variance**0.5, 2)}%"
        )

    parts = [f"{size(main.scatter)} from point to point"]
    if main.stated.any():
        beyond = f"a further {size(main.scatter)} estimated" if main.scatter else "no more than that found"
        parts = [f"{size(float(np.mean(main.stated)))} stated for a typical point, and {beyond}"]
    for level in _distinct_levels(record):
        variance = main.sandwich.variance_of(level.name) or 0.0
        if level.name == SLOPE:
            slope = (
                f"{size(variance)} per unit of ln q" if _kind(record) == "absolute" else significant(variance**0.5, 2)
            )
            parts.append(f"{slope} in the slope of a run")
        elif level.subset:
            pairs = zip(main.sandwich.levels, main.sandwich.variances[1:], strict=True)
            each = listing((f"{size(variance)} for {part.subset}" for part, variance in pairs if part.subset), 40)
            parts.append(f"from {level.name} to {level.name}, {each}")
        else:
            parts.append(f"{size(variance)} from {level.name} to {level.name} ({counted(level.count, level.name)})")
    sampler = ""
    if main.diagnostics.get("r_hat"):
        sampler = (
            f" Sampler: R-hat {main.diagnostics['r_hat']:.3f}, effective sample size {main.diagnostics['ess']:,.0f}."
        )
    return f"Scatter in {quantity.name}, as a standard deviation: {'; '.join(parts)}.{sampler}"


def methods_paragraph(record: Record) -> str:
    options, model, table, main = record.options, record.model, record.table, record.estimates[-1]
    varied = listing(
        dict.fromkeys(p.constant + (f" (one for each {p.per})" if p.per else "") for p in record.parameters), 30
    )
    held = listing((f"{name} = {value:.6g}" for name, value in record.held.items()), 30)
    compared = compared_quantity(model, main.target)
    residual = {
        "log": "ln(measured / predicted)",
        "relative": "(measured − predicted) / measured",
        "absolute": "measured − predicted",
    }
    logs = listing(dict.fromkeys(p.constant for p in record.parameters if p.log))
    averaging = ", averaging each steady state" if options.steady else ""
    where = ", at the measured heat flux" if model.is_boiling else ""
    sentences = [
        record.rig and f"Raw readings were reduced with the equations of the rig ({options.rig}){averaging}.",
        f"{_subject(record)} was fitted to {points_of(table)} with fitboil "
        f"{record.versions.get('fitboil', '')}, "
        f"varying {varied}{held and ' and holding '}{held}.",
        options.where and f"Rows were selected by: {options.where}.",
        options.exclude and f"These {table.row_word}s were left out by choice: {listing(options.exclude, 30)}.",
        options.nucleate and _screening(record),
        len(record.estimates) > 1
        and (
            f"The laws for {listing(e.target for e in record.estimates[:-1])} were first fitted "
            "to their own measurements."
        ),
        f"Residuals were {residual[_kind(record)]} in {compared}{where}.",
        logs and f"The logarithm of {logs} was the fitted parameter.",
        *_weighting(record),
        *(_sampling(record) if options.backend == "emcee" else _minimising(record)),
        _levels_sentence(record),
        *_errors_and_contrasts(record),
    ]
    return " ".join(sentence for sentence in sentences if isinstance(sentence, str) and sentence)


def _weighting(record: Record) -> list[object]:
    return [
        record.estimates[-1].stated.any()
        and (
            "Points were weighted by their stated random uncertainties, carried through the model's derivatives, "
            "plus any further scatter that the residuals showed."
        ),
        record.runs
        and f"Points of the same {listing([*record.runs.within, *record.runs.columns])} shared a random offset "
        f"({counted(record.runs.count, 'run')}).",
    ]


def _errors_and_contrasts(record: Record) -> list[object]:
    options, main, sentences = record.options, record.estimates[-1], list[object]()
    if main.systematic:
        by_group = any(len(shifts) > 1 for shifts in main.systematic.values())
        sharing = "all points or, where so stated, to those of each group" if by_group else "all points"
        stated = options.systematic
        sizes = listing((f"{name} ({stated[name]})" if name in stated else name for name in main.systematic), 100)
        sentences.append(
            f"Systematic standard uncertainties from {sizes}, common to {sharing}, were carried into the constants "
            "through the estimator's sensitivities. They widen the intervals and do not move the estimates."
        )
    else:
        sentences.append("No systematic error of the measurements is included in the intervals.")
    sentences.append(property_sentence(record))
    if has_form_error(record):
        sentences.append(
            "Beyond the fitted conditions, prediction bands also include the correlation's form error: a Gaussian "
            "process for ln(measured / predicted) in flux, pressure and roughness, sized on published boiling curves "
            "and updated by these points. Its mean gives the corrected curve. It does not affect the constants."
        )
    if record.references:
        sentences.append(
            f"Groups were compared with {listing(dict.fromkeys(record.references.values()))} through the constants' "
            "full covariance, so that the errors which they share cancel as far as they act alike."
        )
    compared = sum(parameter.constant in record.references for parameter in record.parameters)
    if record.format > 2 and compared > 2 * len(record.references):
        sentences.append(
            "Simultaneous intervals, which hold for all those comparisons at once, follow Dunnett's method."
        )
    return sentences


def _subject(record: Record) -> str:
    """Name the correlation as a paper would: after its authors, if its title begins with them and a year."""
    title = record.model.spec.title or record.model.name
    if not re.fullmatch(r"[^,:]+ \(\d{4}\)(, .*)?", title):
        return f"The correlation “{title}”"
    return f"The correlation of {title}{'' if title.endswith(')') else ','}"


def _screening(record: Record) -> str:
    unjudged = any(notice.code == "not-judged" for notice in record.log.warnings)
    screened = (
        "Each curve was screened for natural convection and for the approach to the critical heat flux, "
        "and any point found in either was left out."
    )
    return f"{screened} Where a curve could not be judged, nucleate boiling was assumed." if unjudged else screened


def _minimising(record: Record) -> list[object]:
    options, main = record.options, record.estimates[-1]
    optimizer = f", {options.optimizer}" if options.optimizer else ""
    tool = f"{options.backend} {record.versions.get(options.backend, '')}{optimizer}"
    if options.bootstrap:
        basis = (
            f"the covariance of {main.diagnostics['resamples']} bootstrap resamples of "
            f"{'whole runs' if options.runs else 'points'} (seed {options.seed}) and Student's t"
        )
    else:
        basis = (
            "the profile likelihood" if options.profile else "Student's t, with Welch–Satterthwaite degrees of freedom"
        )
    return [
        f"The fit minimised {_LOSSES[options.loss]} of the residuals ({tool}).",
        (options.runs or main.stated.any())
        and not _levels_sentence(record)
        and "Variances were estimated by restricted maximum likelihood.",
        main.known and f"Intervals are at {level_text(options.level)}, from {basis}.",
    ]


def _sampling(record: Record) -> list[object]:
    options, main = record.options, record.estimates[-1]
    stated = {
        p.constant: options.priors.get(p.constant, record.model.constants[p.constant].prior) for p in record.parameters
    }
    if main.draws is None:
        return ["Sampling failed, and the values are those of least squares."]
    # A prior from the literature is known by what it came to when the fit was made.
    used = {
        name: text for estimate in record.estimates for name, text in estimate.diagnostics.get("priors", {}).items()
    }
    used = used or {name: text if is_literature(text) else Prior.parse(text) for name, text in stated.items() if text}
    priors = listing(f"{name} ~ {prior}" for name, prior in used.items())
    return [
        f"The posterior was sampled with emcee {record.versions.get('emcee', '')} in {len(main.draws)} "
        f"independent ensembles (seed {options.seed}).",
        f"Priors were {priors and priors + ', and otherwise '}flat in the fitted parameters and in the "
        "logarithm of the scatter.",
        f"Values are posterior medians, with equal-tailed {level_text(options.level)} credible intervals.",
    ]
