"""Debian packages for the tests, made without compiling or fetching."""
import os
import shutil
import subprocess
from pathlib import Path

from lab import peers
from lab.daemons import PROGRAMS, ROOT


def _run(*words: object, folder: Path = ROOT) -> str:
    environment = {**os.environ, "DEB_BUILD_OPTIONS": "nostrip", "DEB_RULES_REQUIRES_ROOT": "no",
                   "DPKG_DEB_COMPRESSOR_TYPE": "none"}
    return subprocess.run([str(word) for word in words], cwd=folder, env=environment, text=True,
                          check=True, stdout=subprocess.PIPE).stdout


def assemble_shinar(package: Path) -> None:
    """What debian/ makes of the programs that are under test, but for library dependencies."""
    source = package.parent / "shinar"
    shutil.copytree(ROOT / "debian", source / "debian", ignore=shutil.ignore_patterns("shinar"))
    (source / "debian/debhelper-build-stamp").write_text("shinar\n")
    with open(source / "debian/rules", "a") as rules:
        rules.write("override_dh_shlibdeps override_dh_makeshlibs override_dh_installman"
                    " override_dh_strip_nondeterminism:\n"
                    "override_dh_auto_install:\n\tDESTDIR=$(CURDIR)/debian/shinar"
                    f" cmake --install {PROGRAMS.parent} --prefix /usr\n")
    _run("debian/rules", "binary", folder=source)
    next(package.parent.glob("shinar_*.deb")).rename(package)


def obtain_babeld(package: Path) -> None:
    """Debian's babeld as it was downloaded, or else packed again from what is installed."""
    if (downloaded := peers.UNPACKED / "babeld.deb").exists():
        shutil.copy(downloaded, package)
        return
    tree = package.parent / "babeld"
    (tree / "DEBIAN").mkdir(parents=True)
    for name in map(Path, _run("dpkg-query", "--listfiles", "babeld").splitlines()):
        if name.is_file():
            _run("cp", "--parents", name, tree)
    for name in map(Path, _run("dpkg-query", "--control-path", "babeld").splitlines()):
        shutil.copy(name, tree / "DEBIAN" / name.suffix[1:])
    _run("sh", "-c", "dpkg-query -W -f '${Conffiles}\n' babeld | cut -d' ' -f2 >DEBIAN/conffiles",
         folder=tree)
    fields = "Package", "Version", "Architecture", "Maintainer", "Depends", "Description"
    (tree / "DEBIAN/control").write_text(_run(
        "dpkg-query", "-W", "-f", "".join(f"{name}: ${{{name}}}\n" for name in fields), "babeld"))
    _run("dpkg-deb", "--build", tree, package)
