import sys
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])


def test_a_missed_target_is_marked_and_exits_with_1(tmp_path, monkeypatch, capsys):
    import benchmarks
    from benchmarks.__main__ import main

    for group, figure in (("quick", "1.5, 's', at_most=2"), ("slow", "9, '×', at_least=10")):
        (tmp_path / f"{group}.py").write_text(f"from . import Figure\ndef figures():\n    yield Figure('a', {figure})")
    monkeypatch.setattr(benchmarks, "__path__", [str(tmp_path)])
    assert (main(["quick"]), main([])) == (0, 1)
    assert capsys.readouterr().out.endswith("| quick | a | 1.5 s | ≤ 2 s | ok |\n| slow | a | 9 × | ≥ 10 × | MISS |\n")


def test_a_commands_peak_memory_covers_what_it_allocates_and_its_failure_is_raised():
    from benchmarks.measure import timed_command

    assert timed_command([sys.executable, "-c", "b'x' * 200_000_000"]).peak_bytes > 2e8
    with pytest.raises(RuntimeError, match="broken"):
        timed_command([sys.executable, "-c", "raise SystemExit('broken')"])
