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

    def resume(self) -> None:
        """Charge nobody for the time since the last lap."""
        self._mark = perf_counter()

    def shared_by(self, pages: int) -> "Clock":
        """One page's part of work that several had together."""
        if pages == 1:
            return self
        share = Clock()
        share.spent = {stage: seconds / pages for stage, seconds in self.spent.items()}
        return share

    def milliseconds(self) -> dict[str, float]:
        spent = self.spent | {"total": sum(self.spent.values())}
        return {stage: int(seconds * 1e6 + 0.5) / 1000 for stage, seconds in spent.items()}
