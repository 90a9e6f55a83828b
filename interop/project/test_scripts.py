"""The scripts that choose tests and install packages, and the labs' limit on namespaces."""
import re
import shutil
import subprocess

import pytest

from lab import labels, network, peers
from lab.daemons import ROOT, Shinar

OTHER_LABELS = {"asan", "tsan", "large", "long", "unsorted"}


def output(*words):
    return subprocess.run(words, text=True, check=True, stdout=subprocess.PIPE).stdout


@pytest.fixture(scope="module")
def areas():
    return set(re.search("Areas: (.*)", output(ROOT / "scripts/test", "--help"))[1].split())


def test_the_table_of_labels_uses_the_areas_of_the_script(areas):
    assert labels.every_label() - OTHER_LABELS == areas - {"heavy"}


def test_a_file_with_any_label_has_an_area(areas):
    assert [tests for tests, _ in labels.TABLE
            if not labels.labels_of(tests) & {*areas, "unsorted"}] == []


def test_each_line_of_the_table_names_a_test():
    for tests, _ in labels.TABLE:
        path, _, name = tests.partition("::")
        assert (ROOT / path).exists(), tests
        if name:
            function = re.sub(r".*\.|/\d+$", "", name)
            assert re.search(rf"\b{function}[()]", (ROOT / path).read_text()), tests


def test_a_lab_with_no_line_is_unsorted():
    assert labels.labels_of("interop/test_of_tomorrow.py::test_it[1]") == {"unsorted"}


def test_ctest_labels_each_case_by_its_file(tmp_path):
    program = tmp_path / "program"
    program.write_text("""#!/bin/sh
cat >"${2#*xml:}" <<END
<testsuite name="Convergence" tests="2">
<testcase name="AThousandRoutersFindShortestPaths" file="/x/tests/sim/convergence_test.cc" />
<testcase name="New/3" value_param="[a;b" file="/tests/x/tests/unit/tomorrow_test.cc" line="1" />
END
""")
    program.chmod(0o755)
    (tmp_path / "CTestTestfile.cmake").write_text(
        f'include("{ROOT}/tests/add_cases.cmake")\nadd_cases(some "{program}" "{tmp_path}")\n')

    def chosen(label):
        listing = output("ctest", "--test-dir", tmp_path, "-N", "-L", label)
        return re.findall(r"#\d+: (.*)", listing)
    assert chosen("routing") == chosen("large") == ["Convergence.AThousandRoutersFindShortestPaths"]
    assert chosen("unsorted") == ["Convergence.New/3"]


def test_shinar_is_not_taken_for_stock_babeld():
    with pytest.raises(AssertionError, match="is Shinar"):
        peers.require_stock_babeld(Shinar.program)


@pytest.fixture
def pretend_namespaces(tmp_path, monkeypatch):
    monkeypatch.setattr(network, "NAMESPACES", tmp_path)
    monkeypatch.setattr(network, "LOCK_FILE", tmp_path / "lock")

    def make(count):
        for number in range(count):
            (tmp_path / f"shinar-{number}").touch()
    return make


@pytest.mark.parametrize("used, largest, refusal", [
    (0, 64, "over the limit of 64"), (1, 51, "no room for 52"), (43, 9, "no room for 10")])
def test_a_lab_starts_only_if_its_namespaces_fit(pretend_namespaces, used, largest, refusal):
    pretend_namespaces(used)
    with network.room_for(largest, timeout=0):
        pass
    with pytest.raises((ValueError, TimeoutError), match=refusal):
        with network.room_for(largest + 1, timeout=0):
            pass


@pytest.fixture
def install_packages(tmp_path):
    """Runs a copy of the script, with these shell scripts as its only package tools."""
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    (tmp_path / "scripts/as-root").write_text('#!/bin/sh\nexec "$@"\n')
    tools = tmp_path / "bin"
    tools.mkdir()
    for name in "awk bash cat dirname grep mkdir mv realpath rm xargs echo".split():
        (tools / name).symlink_to(shutil.which(name))

    def run(*groups, **mocks):
        for name, script in {"sudo": "false", **mocks}.items():
            (tool := tools / name.replace("_", "-")).write_text(f"#!/bin/sh\n{script}\n")
            tool.chmod(0o755)
        return subprocess.run([tmp_path / "scripts/install-packages", *groups], text=True,
                              env={"PATH": str(tools)}, check=True, stdin=subprocess.DEVNULL,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT).stdout
    return run


def test_peers_are_unpacked_but_never_installed(install_packages, tmp_path):
    said = install_packages(
        "peers", dpkg_deb="true",
        dpkg_query='[ "$4" = nftables -o "$4" = libb2-1 ] || echo installed',
        apt_cache='echo "  Depends: libb2-1"; echo "  Depends: adduser"',
        apt_get='echo "apt-get $*" >&2; [ $1 != download ] || : >"$5"_1.deb')
    announcement, command = [line for line in said.splitlines() if "nftables" in line]
    assert announcement == "To be installed, with what they depend on: nftables libb2-1"
    assert re.fullmatch("apt-get install .*--no-remove nftables libb2-1", command)
    assert sorted(deb.name for deb in (tmp_path / "build/peers").iterdir()) == [
        "babeld.deb", "bird2.deb"]


def test_other_distributions_are_told_their_packages(install_packages):
    said = install_packages("build")
    for words in "dnf install gcc-c++", "pacman -S", "apk add g++":
        assert words in said
