import fcntl
import os
from pathlib import Path

import pytest

from lab.daemons import Babeld
from packaged.debs import assemble_shinar, obtain_babeld
from packaged.scratch_root import ScratchRoot


@pytest.fixture
def root(lab):
    """Node 1, whose `peer` runs Debian's babeld."""
    near, far = lab.chain(2)
    with ScratchRoot(near) as made:
        made.peer = Babeld(far, hello=0.2)
        yield made


@pytest.fixture(scope="session")
def debs(tmp_path_factory):
    """The packages of Shinar and babeld, made once for all workers."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    shinar = Path(os.environ.get("SHINAR_PACKAGE", folder / "shinar.deb"))
    babeld = folder / "babeld.deb"
    with open(folder / "debs.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for package, make in (shinar, assemble_shinar), (babeld, obtain_babeld):
            if not package.exists():
                make(package)
    return shinar, babeld


@pytest.fixture
def debian(root, debs):
    """A root with Debian's babeld enabled, in runlevel 2, and both packages in /tmp."""
    root.run(f"mv {root.take(debs[0])} /tmp/new.deb; mv {root.take(debs[1])} /tmp/stock.deb")
    # The machine itself may have either package, or neither.
    root.write("/usr/sbin/policy-rc.d", "#!/bin/sh", "exit 101")
    root.run("chmod +x /usr/sbin/policy-rc.d;"
             " rm -rf /etc/dpkg/dpkg.cfg.d /var/lib/man-db/auto-update;"
             " dpkg --purge shinar babeld; dpkg --install /tmp/stock.deb")
    root.write("/usr/sbin/policy-rc.d", "#!/bin/sh", "exit 0")
    root.write("/usr/sbin/runlevel.new", "#!/bin/sh", "echo N 2")
    root.run("cd /usr/sbin; chmod +x runlevel.new; mv runlevel.new /sbin/runlevel;"
             " update-rc.d babeld enable")
    return root
