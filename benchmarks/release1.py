"""Whole studies and one chain against release 1, which is taken from the git history and run beside us."""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import garchdask as gd
from benchmarks import one_chain
from benchmarks.dense import write_panel
from benchmarks.measuring import FIFTY, Verdict, real_data, run_process, spx_files, spx_study

COMMIT = "0301335318dc5b415ddde182b0a81b1ddc149877"
_HERE, _DENSE_DAYS = Path(__file__).parents[1], 8


class Race:
    """Runs one command under each of the two versions, ours first."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.sources = folder, (_HERE, folder / "release")
        archive = subprocess.check_output(["git", "archive", COMMIT, "garchdask"], cwd=_HERE)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(self.sources[1], filter="data")

    def seconds(self, name: str, *words: str) -> np.ndarray:
        """Of processor time, on one core. Release 1 prices every option to the close."""
        found = []
        for source, out, own in zip(
            self.sources, self.stores(name), (["--expires", "close"], []), strict=True
        ):
            command = [
                sys.executable,
                "-P",
                "-m",
                "garchdask",
                *words,
                *own,
                "--workers",
                "1",
                "--out",
                str(out),
            ]
            found.append(run_process(command, PYTHONPATH=str(source)).processor_seconds)
        return np.array(found)

    def stores(self, name: str) -> list[Path]:
        return [self.folder / f"{name}-{side}.zarr" for side in ("ours", "theirs")]


def measure() -> list[Verdict]:
    if subprocess.run(["git", "cat-file", "-e", COMMIT], cwd=_HERE, capture_output=True).returncode:
        print("The benchmark release1 is left out, because this is no clone with the history.")
        return []
    with tempfile.TemporaryDirectory() as folder:
        race = Race(Path(folder))
        verdicts = [_one_chain(race), _dense_day(race)]
        if data := real_data("release1 on real quotes"):
            race.seconds("warm", *spx_study(data), "--models", FIFTY, "--until", "2008-12-31")
            verdicts += [*_daily(race, data), *_fifty(race, data)]
    return verdicts


def _faster(what: str, seconds: Sequence[float] | np.ndarray, target: float) -> Verdict:
    print(f"{what}: {seconds[0]:,.3g} s, release 1 {seconds[1]:,.3g} s")
    return Verdict(what, seconds[1] / seconds[0], "times as fast as release 1", at_least=target)


def _one_chain(race: Race) -> Verdict:
    """The versions take turns, and each case's best time counts."""
    times = [[one_chain.seconds_under(source) for source in race.sources] for _ in range(4)]
    ours, theirs = np.min(times, axis=0)
    for (name, steps), mine, old in zip(one_chain.CASES, ours, theirs, strict=True):
        print(f"one chain, {name}, {steps} steps: {1e3 * mine:.2f} ms, release 1 {1e3 * old:.2f} ms")
    return Verdict(
        "One model on one chain, at worst", min(theirs / ours), "times as fast as release 1", at_least=1
    )


def _dense_day(race: Race) -> Verdict:
    """What further days add to a run of one, so that neither version's start-up counts."""
    panel = write_panel(race.folder, 1 + _DENSE_DAYS)
    _, one, all_days = (
        race.seconds(name, *panel.first(days).command)
        for name, days in (("dense-warm", 1), ("dense-one", 1), ("dense", 1 + _DENSE_DAYS))
    )
    return _faster("A dense day", (all_days - one) / _DENSE_DAYS, 8)


def _daily(race: Race, data: str) -> list[Verdict]:
    speed = _faster("The daily study", race.seconds("daily", *spx_study(data), "--days", "all"), 2)
    ours, theirs = (pd.concat(gd.open_results(store).price_rows()) for store in race.stores("daily"))
    both = ours.merge(theirs, on=["date", "expiry", "model", "kind", "strike"]).query("model != 'bs'")
    apart = (both["price_x"] - both["price_y"]) / np.hypot(both["std_error_x"], both["std_error_y"])
    print(
        f"Its prices differ by {apart.mean():.2f} standard errors on average, with a deviation of "
        f"{apart.std():.2f}. Prices of 0 with an error of 0: {(both['std_error_x'] == 0).sum():,}, "
        f"release 1 {(both['std_error_y'] == 0).sum():,}."
    )
    ratio = (both["std_error_x"] / both["std_error_y"]).median()
    return [speed, Verdict("Its median standard error", ratio, "times release 1's", at_most=1.3)]


def _fifty(race: Race, data: str) -> list[Verdict]:
    """Release 1 would need most of an hour for the whole panel, so the race is on every sixth month."""
    index, options = spx_files(data)
    quotes, thinned = gd.read_options(options), race.folder / "thinned.parquet"
    quotes[quotes["date"].dt.month % 6 == 3].to_parquet(thinned)
    study = ["--forward", "carry", "--days", "all", "--models", FIFTY]
    seconds = race.seconds("fifty", "run", "--index", index, "--options", str(thinned), *study)
    ours, theirs = (gd.open_results(store).fits["loglik"].compute() for store in race.stores("fifty"))
    return [
        _faster(f"Fifty models on {ours.sizes['date']} dates", seconds, 3.5),
        Verdict(
            "Release 1's best lead in log-likelihood", float((theirs - ours).max()), "units", at_most=0.01
        ),
    ]
