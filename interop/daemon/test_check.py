"""`babeld --check` foresees what a start would refuse, and points out a missing pair of quotes."""
import pytest

from lab.daemons import Shinar
from lab.tracing import DOMAIN, joined

REFUSED = [
    ("steer ip ::/0 policy typo", "found 'typo'"),
    ("offer 1 policy typo", "found 'typo'"),
    ("offer 1 registered 7", "no policy-registry has policy 7"),
    ("attribute colour green", "colour"),
    ("interface eth0 key typo", "found 'typo'"),
    ("router-id 02:00:00:00:00:00:00:09", "the identity is for router"),
    ("user nosuchuser", "there is no such user"),
    ("pid-file /nonexistent/pid", "No such file or directory"),
    ("log-file /nonexistent/log", "No such file or directory"),
    ("log-file /tmp", "Is a directory"),
    ("local-path /nonexistent/socket", "No such file or directory"),
    ("local-path /dev/null", "cannot listen"),
]


def babeld(node, *words):
    return node.run(Shinar.program, "-I", "", "-S", "", *words, timeout=30)


def test_check_refuses_what_a_start_refuses(lab):
    node, = lab.add(1)
    conf = node.folder / "conf"
    for statement, cause in REFUSED:
        conf.write_text("\n".join([*joined(node), statement]))
        for result in babeld(node, "--check", "-c", conf), babeld(node, "-c", conf):
            assert result.returncode == 1 and cause in result.stderr, statement


def test_check_warns_of_a_trace_that_nothing_can_sign(lab):
    node, = lab.add(1)
    result = babeld(node, "--check", "-c", "/dev/null", "-C", DOMAIN, "-C", "ioam-trace ip ::/0")
    assert result.returncode == 0 and "-C number 2: with no identity or ioam-key" in result.stderr


@pytest.mark.parametrize("words, status, advised", [
    (["redistribute", "local", "deny"], 0, True),
    (["redistribute local", "deny"], 0, True),
    (["interface", "eth0"], 1, True),
    (["redistribute local deny", "eth0"], 0, False),
    (["redistribute", "-w", "eth0"], 0, False)])
def test_a_statement_with_no_quotes_is_pointed_out(lab, words, status, advised):
    node, = lab.add(1)
    result = babeld(node, "--check", "-c", "/dev/null", "-C", *words)
    assert result.returncode == status
    assert ("put the whole statement in quotes" in result.stderr) == advised
