import subprocess
import sys

from lab.daemons import ROOT


def test_the_demonstration_runs_to_its_end():
    result = subprocess.run([sys.executable, ROOT / "interop/demo.py"], text=True, timeout=180,
                            capture_output=True)
    assert result.returncode == 0, result.stderr
    assert "3 received" in result.stdout and "to4        192     selected" in result.stdout
