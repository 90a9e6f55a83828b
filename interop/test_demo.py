import re
import subprocess
import sys

from lab.daemons import ROOT


def test_the_demonstration_runs_to_its_end():
    result = subprocess.run([sys.executable, ROOT / "interop/demo.py"], text=True, timeout=180,
                            capture_output=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("3 received") == 2 and "to4        192     selected" in result.stdout
    assert re.search(r"From \S+:01 +verified +3 packets", result.stdout)
    assert re.search(r"^forged +3$", result.stdout, re.M)
