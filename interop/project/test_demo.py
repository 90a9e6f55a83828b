import re
import subprocess
import sys

from lab.daemons import ROOT


def test_the_demonstration_runs_to_its_end():
    result = subprocess.run([sys.executable, ROOT / "interop/demo.py"], text=True, timeout=180,
                            capture_output=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("3 received") == 2 and "to4        192     selected" in result.stdout
    assert re.search(r"From router1 +verified +3 packets", result.stdout)
    assert re.search(r"^forged +3$", result.stdout, re.M)
    for words in ("right, router 2 saw 0", "router 5, router 2 saw 5", "Last fault: diverted",
                  "it fails exists c:", "prohibited", "to router5: cost", "ago: no carrier"):
        assert words in result.stdout
