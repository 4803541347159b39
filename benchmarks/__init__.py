"""Speed and memory. Each module here is a group, with ``def figures() -> Iterator[Figure]``; `./lf bench` runs them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """One measurement, and the target that it is held to, if any."""

    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
