"""What `leadfield validate` runs. Each module here is a group, with ``def checks() -> Iterator[Check]``."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """A measured value beside one from outside the code. It holds if they differ by at most `tolerance`."""

    name: str
    expected: float
    measured: float
    tolerance: float | None  # absolute, in `unit`; None shows a comparison that is not held to anything
    unit: str
    source: str  # of the expected value

    @property
    def holds(self) -> bool:
        return self.tolerance is None or abs(self.measured - self.expected) <= self.tolerance
