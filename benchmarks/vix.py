"""Every method of the volatility index on the real Nikkei 225 panel, as a whole command."""

from benchmarks.measuring import GARCHDASK, Verdict, real_data, run_process


def measure() -> list[Verdict]:
    if not (data := real_data("vix")):
        return []
    command = [*GARCHDASK, "vix", "--options", f"{data}/nikkei/options_2025_2026.parquet"]
    seconds = min(run_process(command).seconds for _ in range(2))
    return [Verdict("Four volatility indices on 244 dates", seconds, "s", at_most=20)]
