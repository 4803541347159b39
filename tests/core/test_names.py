import re

from hypothesis import example, given
from hypothesis import strategies as st

from leadfield.core.names import file_name


def test_a_plain_name_stays():
    assert file_name("reversed-distal") == "reversed-distal"


@given(st.text(), st.text())
@example("A", "a")
@example("../x", "x")
@example("con", "figures")
@example("X", file_name("X"))
def test_any_two_names_give_safe_names_that_differ(first, second):
    assert re.fullmatch(r"[a-z0-9_][a-z0-9_-]{0,59}", file_name(first))
    assert file_name(first) not in ("con", "figures", "fields")
    assert (file_name(first) == file_name(second)) == (first == second)
