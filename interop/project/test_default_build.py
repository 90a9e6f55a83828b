"""What a build has when nobody has chosen: the ratchet method, wherever Botan is."""
import json
import os
import re
import shutil
import subprocess

from lab.daemons import ROOT

OLD_DEFAULT = "//Offer the ratchet method, which links Botan\nSHINAR_MCELIECE:BOOL=OFF\n"


def configure(build, *options, **environment):
    """As scripts/build does. Says whether the ratchet is built, or else what went wrong."""
    done = subprocess.run(["cmake", "--preset", "release", "-B", build, *options], cwd=ROOT,
                          env={**os.environ, **environment}, text=True, capture_output=True)
    if done.returncode != 0:
        return " ".join(done.stderr.split())
    return any("-DSHINAR_MCELIECE" in each["command"]
               for each in json.loads((build / "compile_commands.json").read_text()))


def test_the_ratchet_is_built_wherever_botan_is(tmp_path):
    build, others = tmp_path / "build", tmp_path / "pkgconfig"
    others.mkdir()
    folders = subprocess.check_output("pkg-config --variable pc_path pkg-config".split(), text=True)
    for folder in filter(os.path.isdir, folders.strip().split(":")):
        shutil.copytree(folder, others, ignore=shutil.ignore_patterns("botan*"),
                        dirs_exist_ok=True, ignore_dangling_symlinks=True)
    assert configure(build) is True
    # A cross build sees its own libraries in this way.
    assert configure(build, PKG_CONFIG_LIBDIR=str(others)) is False
    assert "finds neither botan-2 nor botan-3" in configure(build, "-DSHINAR_MCELIECE=ON",
                                                            PKG_CONFIG_LIBDIR=str(others))
    assert configure(build, "-DSHINAR_MCELIECE=OFF") is False
    assert configure(build) is False

    cache = build / "CMakeCache.txt"
    text, count = re.subn(r"(//.*\n)+SHINAR_MCELIECE:.*\n", OLD_DEFAULT, cache.read_text())
    cache.write_text(text)
    assert (count, configure(build)) == (1, True)


def test_the_script_and_the_package_bring_botan():
    group = re.search(r"\[build\]='([^']*)'", (ROOT / "scripts/install-packages").read_text())
    assert "libbotan-2-dev" in group[1].split()
    assert "libbotan-2-dev" in (ROOT / "debian/control").read_text()
    assert "-DSHINAR_MCELIECE=ON" in (ROOT / "debian/rules").read_text()
