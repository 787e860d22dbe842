"""What the report says. Its sections on the fits, the warnings and the settings are made here."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from garchdask.analysis.comparison import Question
from garchdask.analysis.results import Results
from garchdask.analysis.status import status
from garchdask.analysis.summary import fit_summary
from garchdask.analysis.vix import VixResults
from garchdask.exceptions import InputError
from garchdask.models.description import Description
from garchdask.report import figures
from garchdask.report.outline import Report, Section
from garchdask.report.price_sections import ReportOptions, add_prices
from garchdask.report.tables import Sheet
from garchdask.report.vix_sections import vix_finding, vix_section
from garchdask.wording import counted

_FAULTS = (
    "skipped chains",
    "quotes left out",
    "failed fits",
    "failed calibrations",
    "dates not calibrated to",
    "exploded paths",
    "absorbed paths",
    "unreliable chains",
    "damage",
)


def report_of(
    results: Results,
    question: Question,
    options: ReportOptions,
    filters: dict[str, object],
    index: VixResults | None,
) -> Report:
    study = results.attrs["study"]
    report = Report(
        study["name"] or "Option pricing study", "This store has no market quotes, so only fits are shown."
    )
    models = study["models"]
    if study["options"]:
        panel = results.panel(**filters)
        models = [
            *add_prices(report, results, panel, question, options),
            *panel.unpriced,
        ]
    report.cautions[:0] = filter(None, (results.partial, study["note"]))
    report.sections += [vix_section(index)] if index else []
    described = results.store().models
    if fitted := [described[model] for model in models if not described[model].calibrated]:
        report.sections.append(_estimates(results, fitted))
    report.sections += [_faults(results), _settings(results)]
    return report


def index_report(index: VixResults) -> Report:
    study, section = index.attrs["study"], replace(vix_section(index), paragraphs=())
    cautions = [study["note"]] if study["note"] else []
    return Report(
        study["name"] or "Volatility index", vix_finding(index), cautions, [section, _settings(index)]
    )


def _estimates(results: Results, models: Sequence[Description]) -> Section:
    try:
        fits, ratios = results.fit_rows(), results.likelihood_ratios()
    except InputError as error:
        if not results.partial:
            raise
        return Section("Estimates", [str(error)])
    summary = fit_summary(fits, ratios[ratios["date"].isin(fits["date"])])
    folds: list[Section] = []
    for described in models:
        model = described.name
        columns = ["quantity", "mean", "min", "max", "mean_t", "significant_5"]
        estimates = summary.loc[summary["model"] == model, columns].rename(
            columns={"mean_t": "mean t", "significant_5": "signif."}
        )
        windows = counted(fits["date"].nunique(), "window")
        sheet = Sheet(
            estimates,
            f"{model} over {windows}",
            "The last column counts the windows whose test rejects at 5%.",
            f"estimates-{model}",
        )
        pictures = figures.fit_pictures(fits[fits["model"] == model], ratios[ratios["model"] == model])
        folds.append(
            Section(
                model,
                [f"Its equations: {described.equation}."],
                sheets=[sheet],
                pictures=list(pictures),
                starts_open=not folds,
            )
        )
    return Section(
        "Estimates",
        ["Each model's parameters, t-values and likelihood ratios over all windows, whatever the filters."],
        folds=folds,
    )


def _faults(results: Results) -> Section:
    entries, checks = status(results.path), results.checks
    fits = entries[entries["topic"] == "fits"].set_index("item")["count"]
    faults = [
        f"{topic.capitalize()}{f' under {item}' if item else ''}: "
        + " of ".join(f"{n:,}" for n in (count, total) if pd.notna(n))
        + f"{'; ' if pd.notna(count) else ''}{text}."
        for topic, item, count, total, text in entries[entries["topic"].isin(_FAULTS)].to_numpy()
    ]
    notes = list(results.attrs.get("notes", ()))
    counts = "Fits: {converged:,} converged, {boundary:,} on a boundary, {failed:,} failed.".format(**fits)
    read = Sheet(checks[["file", "level", "topic", "count", "text"]], name="checks")
    folds = (
        [Section("Failed fits, lost paths and quotes left out, with reasons", points=faults)]
        if faults
        else []
    )
    folds.append(Section("How the files were read", sheets=[read]))
    return Section("Warnings", [counts], points=notes, folds=folds)


def _settings(results: Results | VixResults) -> Section:
    settings = {
        name: ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        for name, value in results.attrs["study"].items()
        if value not in (None, "", [], {}) and value is not False
    }
    sheets = [
        Sheet(pd.DataFrame(settings.items(), columns=["setting", "value"]), name="settings"),
        Sheet(
            pd.DataFrame(results.attrs["versions"].items(), columns=["package", "version"]), name="versions"
        ),
        Sheet(pd.DataFrame(results.attrs["inputs"]), "Inputs", name="inputs"),
    ]
    return Section("Settings", sheets=sheets)
