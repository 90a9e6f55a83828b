"""The soak's view of the kernels' tables finds what it is meant to."""
from types import SimpleNamespace

from soak.tables import Tables


def test_a_loop_a_missing_route_and_a_stale_one_are_found(lab):
    one, two, three = lab.chain(3)
    grid = SimpleNamespace(node={1: one, 2: two, 3: three}, shinar={1: None},
                           announced=lambda: {three.prefix: 3})
    tables = Tables(grid)

    def point(node, to, prefix=three.prefix):
        node.ip(f"route replace {prefix} via fe80::{to} dev to{to} proto 42")
    point(one, 2)
    assert tables.mistakes(shortest=True) == [f"2 lacks {three.prefix}"]
    point(two, 1)
    assert tables.loops() == {(three.prefix, frozenset({1, 2}))}
    point(two, 3)
    assert tables.mistakes(shortest=True) == []
    point(one, 2, "fd00:9::/64")
    assert tables.mistakes(shortest=True) == ["1 keeps fd00:9::/64"]
