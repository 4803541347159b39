"""Long steps announce themselves here; whoever runs them decides how to show it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from time import perf_counter

# Opens a bar for a named step of so many items (None if unknown), and yields the function that advances it.
Display = Callable[[str, int | None], AbstractContextManager[Callable[[], None]]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)
_timings: ContextVar[dict[str, float] | None] = ContextVar("timings", default=None)


@contextmanager
def showing(display: Display | None) -> Iterator[None]:
    """Show the steps inside this block on `display`, or not at all."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def timed() -> Iterator[dict[str, float]]:
    """Collect the seconds that the steps inside this block take, summed by name."""
    seconds: dict[str, float] = {}
    token = _timings.set(seconds)
    try:
        yield seconds
    finally:
        _timings.reset(token)


@contextmanager
def step(name: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Mark a long step. Call what this yields once for each of its `total` items."""
    display, seconds, start = _display.get(), _timings.get(), perf_counter()
    with display(name, total) if display else nullcontext(lambda: None) as advance:
        yield advance
    if seconds is not None:
        seconds[name] = seconds.get(name, 0.0) + perf_counter() - start


def track[Item](items: Sequence[Item], name: str) -> Iterator[Item]:
    """Iterate as one step with a bar."""
    with step(name, len(items)) as advance:
        for item in items:
            yield item
            advance()
