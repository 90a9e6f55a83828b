"""OpenWrt's recipes, the swap on AREDN, and try-package."""
import fnmatch
import re

import pytest

from lab.daemons import PROGRAMS, ROOT
from lab.openwrt import PACKAGE, make
from lab.waiting import eventually
from packaged.openwrt_root import unpack

# A package file is its own name, compressed. Like a package that starts a daemon, this leaves a
# process behind.
PACKAGE_MANAGER = """#!/bin/sh
for file; do :; done
case " $* " in
  *' verify '*) gzip -t <"$file" ;;
  *' install '* | *' add '*)
    sleep 100 &
    zcat "$file" >>/tmp/installed
    cp /etc/config/babeld /tmp/seen
    [ ! -e "$file.fails" ]
    ;;
esac"""
KEEP = "touch /tmp/keep-package"


def program(root, path, *lines):
    root.write(path, *lines)
    root.run(f"chmod +x {path}")


@pytest.fixture
def aredn(root):
    unpack(root, "shinar-aredn")
    root.run("rm -f /usr/sbin/babeld")
    for name in "babeld", "babeld_wrapper":
        program(root, f"/usr/sbin/{name}", "#!/bin/sh", "echo AREDN")
    program(root, "/etc/init.d/babel", "#!/bin/sh",
            'if [ "$1" = enabled ]; then [ -e /tmp/enabled ]; else echo "$1" >>/tmp/actions; fi')
    return root


@pytest.fixture
def router(root):
    unpack(root, "shinar")
    for name in "opkg", "apk":
        program(root, f"/opt/busybox/{name}", PACKAGE_MANAGER)
    root.take(PACKAGE.with_name("try-package"))
    root.run("cd /tmp; for name in new old; do echo $name | gzip >$name; done; touch installed")
    return root


def try_package(router, arguments):
    return router.attempt(f"cd /tmp; PATH=/opt/busybox; sh try-package {arguments}")


def installed(router):
    return router.run("cat /tmp/installed").split()


def await_end(router):
    eventually(lambda: router.holds("flock -n /tmp/try-package.lock true"))


@pytest.mark.parametrize("package, variant, wanted", [
    ("shinar", "routing", ["ROUTING_ONLY:BOOL=ON", "SMALL:BOOL=ON", "CRYPTO:STRING=mbedtls"]),
    ("shinar-full", "full", ["ROUTING_ONLY:BOOL=OFF", "SMALL:BOOL=OFF", "LIBB2:BOOL=ON",
                             "QUEUE_DEPTH:BOOL=OFF"])])
def test_each_variant_needs_only_what_the_feeds_have(tmp_path, capfd, package, variant, wanted):
    make(tmp_path, f"configure-{package}", f"BUILD_VARIANT={variant}", "CONFIG_PACKAGE_babelctl=y",
         "CONFIG_PACKAGE_babelctl-full=y", f"PKG_BUILD_DIR={tmp_path}/build")
    assert capfd.readouterr().err == ""
    cache = (tmp_path / "build/CMakeCache.txt").read_text()
    assert [each for each in (*wanted, "BABELCTL:BOOL=ON") if f"SHINAR_{each}" not in cache] == []
    assert re.findall("^(?:BOTAN|HIGHWAY|PUGIXML|TSS|PCAP|MICROHTTPD)_", cache, re.M) == []

    version = re.search("CMAKE_PROJECT_VERSION:STATIC=(.*)", cache)[1]
    assert f"PKG_VERSION:={version}\n" in (PACKAGE / "Makefile").read_text()
    assert (ROOT / "debian/changelog").read_text().startswith(f"shinar ({version})")


def test_the_full_package_names_the_modules_that_the_manual_lists(tmp_path):
    make(tmp_path, "scripts-shinar-full", f"DESTDIR={tmp_path}")
    named, listed = (set(re.findall(r"kmod-[\w-]+", path.read_text()))
                     for path in (tmp_path / "depends", ROOT / "docs/guides/installing.md"))
    assert named == listed
    assert "kmod-nft-queue" in named


def test_a_firmware_upgrade_keeps_the_key_file_of_the_example(router):
    path = router.run("grep -o '/etc/[a-z]*.key' /etc/config/babeld")
    assert path in router.run("cat /conffiles").split()


def test_a_firmware_upgrade_keeps_an_identity(tmp_path):
    (tmp_path / "built/usr").mkdir(parents=True)
    (tmp_path / "built/usr/sbin").symlink_to(PROGRAMS)
    make(tmp_path, "install-shinar-full", f"PKG_INSTALL_DIR={tmp_path}/built",
         f"DESTDIR={tmp_path}/files")
    assert (tmp_path / "files/usr/sbin/babeld").exists()
    patterns = (tmp_path / "files/lib/upgrade/keep.d/shinar-identity").read_text().split()
    for path in "/etc/roof.identity", "/etc/roof.secret":
        assert any(fnmatch.fnmatch(path, each) for each in patterns)


def test_aredn_gets_its_own_program_back(aredn):
    def version_after(script):
        return aredn.run(f"(PATH=/opt/busybox; ash {script}) >/dev/null 2>&1 || echo failed;"
                         " /usr/sbin/babeld -V")
    aredn.write("/etc/babel.conf", "nonsense")
    assert version_after("/postinst") == "failed\nAREDN"
    aredn.write("/etc/babel.conf", "export-table 20")
    for _ in "install", "upgrade":
        assert version_after("/postinst").startswith("babeld-shinar")
    assert version_after("/prerm") == "AREDN"
    assert aredn.run("ls /usr/sbin/babeld*").split() == ["/usr/sbin/babeld",
                                                         "/usr/sbin/babeld_wrapper"]


@pytest.mark.parametrize("enabled", [True, False])
def test_going_back_on_aredn_starts_an_enabled_service_that_has_died(aredn, enabled):
    aredn.write("/etc/babel.conf", "")
    aredn.run("PATH=/opt/busybox; ash /postinst; : >/tmp/actions")
    if enabled:
        aredn.run("touch /tmp/enabled")
    actions = aredn.run("PATH=/opt/busybox; ash /prerm; cat /tmp/actions")
    assert actions == ("start" if enabled else "")


def test_a_package_stays_if_somebody_says_so(router):
    assert try_package(router, "60 new old").returncode == 0
    router.run(f"echo edited >/etc/babeld.conf; {KEEP}")
    await_end(router)
    assert installed(router) == ["new"] and router.run("cat /etc/babeld.conf") == "edited"


def test_the_old_package_comes_back_with_its_configuration(router):
    router.run(f"echo old >/etc/config/babeld; echo old >/etc/babeld.conf; {KEEP}")
    program(router, "/opt/busybox/opkg", PACKAGE_MANAGER,
            '[ "$file" != /tmp/new ] || { mkdir /tmp/.uci;'
            " echo edited | tee /etc/config/babeld /etc/babeld.conf /tmp/.uci/babeld; }")
    try_package(router, "1 new old")
    eventually(lambda: installed(router) == ["new", "old"])
    await_end(router)
    assert router.run("cat /tmp/seen /etc/babeld.conf; ls /tmp/.uci").split() == ["old", "old"]
    assert router.run("cat /tmp/try-package.config/after/etc/babeld.conf") == "edited"


def test_aredn_gets_its_configuration_back(router):
    own = "/etc/aredn_include/babel-user.conf"
    router.write(own, "old")
    program(router, "/usr/sbin/babeld_wrapper", "")
    program(router, "/opt/busybox/opkg", "#!/bin/sh",
            f'if [ "$1" = install ]; then echo edited >{own}; else cp {own} /tmp/installed; fi')
    try_package(router, "1 new")
    assert eventually(lambda: installed(router)) == ["old"]


@pytest.mark.parametrize("manager", ["opkg", "apk"])
def test_a_damaged_package_file_is_refused_before_the_swap(router, manager):
    if manager == "apk":
        router.write("/etc/apk/world", "babeld")
    router.run("head -c 15 /tmp/old >/tmp/cut")
    for files in "new cut", "cut old":
        refused = try_package(router, f"1 {files}")
        assert refused.returncode == 2 and "cut: the package file is damaged" in refused.stdout
    assert installed(router) == []
    assert try_package(router, "1 new old").returncode == 0


def test_the_new_package_is_put_back_if_the_old_one_fails(router):
    router.run("touch /tmp/old.fails")
    try_package(router, "1 new old")
    eventually(lambda: installed(router) == ["new", "old", "new"])


def test_one_trial_runs_at_a_time(router):
    try_package(router, "60 new old")
    eventually(lambda: installed(router) == ["new"])
    refused = try_package(router, "60 old new")
    assert refused.returncode == 2 and "Another trial" in refused.stdout
    router.run(KEEP)
    eventually(lambda: try_package(router, "60 old new").returncode == 0)
    eventually(lambda: installed(router) == ["new", "old"])
