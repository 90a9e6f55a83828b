"""The flags with which a service script does without babelctl."""
import socket

import pytest

from lab.daemons import HMAC, PROGRAMS, Shinar


def babeld(node, *words):
    done = node.run(PROGRAMS / "babeld", *words)
    return done.returncode, done.stdout + done.stderr


def test_the_status_of_reload_tells_the_outcome(lab):
    node, = lab.add(1)
    read_only = node.folder / "read-only"
    daemon = Shinar(node, flags=["-g", read_only])
    daemon.connect().close()
    daemon.configure("kernel-priority 77")
    assert babeld(node, "--reload", daemon.socket) == (0, "")
    assert any("kernel-priority 77" in line for line in daemon.ask("show config"))
    assert babeld(node, "--reload", read_only) == (1, "babeld: This socket is read-only\n")

    daemon.configure("nonsense")
    status, text = babeld(node, "--reload", daemon.socket)
    assert status == 1 and f"{daemon.conf}:3: " in text
    daemon.configure("random-id true")
    assert babeld(node, "--reload", daemon.socket) == (
        2, "babeld: changing random-id takes a restart\n")

    # First a socket that is left behind, then none.
    daemon.stop(9)
    for path in daemon.socket, node.folder / "none":
        assert babeld(node, "--reload", path) == (
            3, f"babeld: {path}: no daemon is listening here\n")


@pytest.mark.parametrize("answer, status, cause", [
    (b"", 1, "the daemon turned us away; it may have too many clients"),
    (b"BABEL 1.0\nok\n", 3, "the daemon is stopping"),
    (b"BABEL 1.0\nok\nno The daemon is stopping\n", 3, "the daemon is stopping"),
    (b"BABEL 1.0\nok\nbad\n", 1, "this daemon cannot reload"),
    (b"ok\nok\n", 1, "this is not the socket of a Babel daemon"),
    (b"x" * 65537, 1, "the answer is longer than 65536 bytes")], ids=range(6))
def test_reload_takes_no_other_answer_for_success(lab, answer, status, cause):
    node, = lab.add(1)
    path = node.folder / "socket"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.settimeout(30)
        listener.bind(str(path))
        listener.listen()
        client = node.spawn([PROGRAMS / "babeld", "--reload", path])
        with listener.accept()[0] as connection:
            assert connection.recv(100) == b"reload\n"
            connection.sendall(answer)
    assert client.wait(30) == status
    assert (node.folder / "log").read_text() == f"babeld: {path}: {cause}\n"


def test_reload_needs_a_path(lab):
    node, = lab.add(1)
    for words in [], [""], ["x" * 108]:
        status, text = babeld(node, "--reload", *words)
        assert status == 1 and text.startswith("babeld: --reload: expected ")


def test_show_config_prints_what_counts_without_the_keys(lab):
    node, = lab.add(1)
    conf = node.folder / "conf"
    conf.write_text(f'local-path-readwrite  "/tmp/b"  # why\r\n{HMAC.statement()}\n')
    assert babeld(node, "--show-config", "-G", "/tmp/a", "-c", conf, "eth0") == (
        0, f"local-path-readwrite /tmp/b\nkey id {HMAC.name} type hmac-sha256 value hidden\n"
           "interface eth0\n")
    conf.write_text("interface eth0 key missing\n")
    assert babeld(node, "--show-config", "-c", conf)[0] == 1
