"""Where the other routing daemons are: unpacked in build/peers/, or else installed."""
import functools
import subprocess
from pathlib import Path

UNPACKED = Path(__file__).resolve().parents[2] / "build/peers"


def path(name: str) -> Path:
    """`name` is a file's path in its package, such as "usr/sbin/bird"."""
    return UNPACKED / name if (UNPACKED / name).exists() else Path("/", name)


def frr(name: str) -> list[object]:
    """The command for one of FRR's programs, which have a folder of libraries to themselves."""
    libraries = ":".join(map(str, UNPACKED.glob("usr/lib/*/frr")))
    return ["env", f"LD_LIBRARY_PATH={libraries}", path(name)]


@functools.cache
def require_stock_babeld(program: Path) -> None:
    """Shinar is installed under the same name, and would then be tested against itself."""
    advice = "run scripts/install-packages peers"
    assert program.exists(), f"there is no stock babeld: {advice}"
    version = subprocess.run([program, "-V"], text=True, stdout=subprocess.PIPE,
                             stderr=subprocess.STDOUT).stdout
    assert "shinar" not in version, f"{program} is Shinar, not stock babeld: {advice}"
