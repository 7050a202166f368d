"""Wall time of each stage of the work on one image."""

from time import perf_counter

STAGES = ("read", "prepare", "histogram", "search", "apply", "write", "check")


class Clock:
    """Charges the time since the last lap to a named stage."""

    def __init__(self) -> None:
        self.spent = dict.fromkeys(STAGES, 0.0)
        self._mark = perf_counter()

    def lap(self, stage: str) -> None:
        now = perf_counter()
        self.spent[stage] += now - self._mark
        self._mark = now

    def milliseconds(self) -> dict[str, float]:
        spent = self.spent | {"total": sum(self.spent.values())}
        return {stage: round(seconds * 1000, 3) for stage, seconds in spent.items()}
