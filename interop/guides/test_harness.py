"""The test of the guides fails when a guide is wrong, and only then."""
import pytest

from .machines import Machines
from .markdown import GuideError, steps_of
from .output import agrees
from .reader import follow

TABLE = "NAME  SEQNO  SENT  LOSS   TIME\nroof  {}  {}    {}  {}"
ROW = TABLE.format("51234", "20", "20.0%", "0.25")


@pytest.mark.parametrize("shown, real, varies", [
    ("a  b", "a     b", []),
    ("id 02:00:00:00:00:00:00:01, seqno 7", "id 6c:1f:00:aa:00:00:00:09, seqno 40000", []),
    ("via fe80::1 to fd12:3:4::/48", "via fe80::5e:10ff:fe00:201 to fd9a:bcd:ef01::/48", []),
    ("pid 7, up 0d 00:00:04", "pid 4711, up 0d 00:01:12", []),
    ("ttl=62 time=0.253 ms", "ttl=62 time=12 ms", []),
    (ROW, TABLE.format("7", "20", "20.0%", "11.50"), []),
    (ROW, TABLE.format("7", "20", "15.5%", "0.25"), ["LOSS"]),
    ("Sent  3\nLost  1", "Sent  112\nLost  1", ["Sent"]),
    ("a\n...\nd", "a\nb\nc\nd", []),
    ("a\nb", "b\na", ["order"])])
def test_what_must_vary_may(shown, real, varies):
    assert agrees(shown.splitlines(), real.splitlines(), varies)


@pytest.mark.parametrize("shown, real, varies", [
    ("2 of 2 reachable", "1 of 2 reachable", []),
    ("from 192.168.8.20", "from 192.168.8.21", ["numbers"]),
    ("from 2001:db8:8::20", "from 2001:db8:8::21", ["numbers"]),
    ("to roof", "to 02:00:00:00:00:00:00:01", []),
    ("on eth1", "on eth2", ["numbers"]),
    (ROW, TABLE.format("7", "20", "15.5%", "0.25"), []),
    (ROW, TABLE.format("7", "20", "0.0%", "0.25"), ["LOSS"]),
    (ROW, TABLE.format("7", "19", "20.0%", "0.25"), ["LOSS"]),
    ("Sent  0", "Sent  3", ["Sent"]),
    ("Sent  3\nLost  1", "Sent  3\nLost  2", ["Sent"]),
    ("a", "a\nb", []),
    ("a\nb", "a", []),
    ("a\nb", "b\na", []),
    ("a\na", "a\nb", ["order"]),
    ("a\n...\nd", "a\nb\nc", [])])
def test_nothing_else_may_vary(shown, real, varies):
    assert not agrees(shown.splitlines(), real.splitlines(), varies)


@pytest.mark.parametrize("text", ["```\ninterface eth1\n```", "```sh\nbabelctl status\n```",
                                  "```console\n$ babelctl status\n```", "<!-- vary: A -->"])
def test_no_block_goes_untested_by_mistake(text):
    with pytest.raises(GuideError, match="line [12]: expected"):
        steps_of(text)


GUIDE = """1. Write this:

   ```conf anna > /etc/babeld.conf
   interface eth1
   ```

   ```console
   anna# babeld --check
   The configuration is valid.
   anna# scp /etc/babeld.conf root@ben:/etc/copy
   ben# cat /etc/copy
   interface eth1
   ```
"""


@pytest.mark.parametrize("right, wrong, line", [
    ("   interface eth1\n   ```\n\n", "   interfaze eth1\n   ```\n\n", 8),
    ("--check", "--chek", 8), ("is valid", "is fine", 8), ("root@ben", "root@carl", 10),
    ("ben# cat /etc/copy\n   interface eth1", "ben# test -e /etc/babeld.conf", 11)])
def test_a_wrong_guide_fails_at_its_line(lab, right, wrong, line):
    guide = lab.folder / "guide.md"
    guide.write_text(GUIDE.replace(right, wrong))
    with Machines(lab, "anna", "ben") as machines, pytest.raises(GuideError, match=f"md:{line}: "):
        follow(guide, machines, timeout=0, pasting=False)


def test_pasting_makes_a_guide_right(lab):
    guide = lab.folder / "guide.md"
    guide.write_text(GUIDE.replace("   The configuration is valid.\n", "   One.\n   Two.\n"))
    with Machines(lab, "anna", "ben") as machines:
        with pytest.raises(GuideError, match="pasted the output of 1 "):
            follow(guide, machines, timeout=0, pasting=True)
        assert guide.read_text() == GUIDE
        follow(guide, machines, pasting=False)
