"""babeld.conf(5) has an example of each statement, and each of its examples is valid."""
import re

from lab.daemons import ROOT, Shinar
from lab.tracing import DOMAIN

from .machines import Machines

MANUAL = (ROOT / "man/babeld.conf.5").read_text()
EXAMPLES = [(line or block).splitlines() for line, block in re.findall(
    r"^\.Dl ([^\n]*)$|^\.Bd -literal[^\n]*\n(.*?)^\.Ed$", MANUAL, re.M | re.S)]
# The files that the examples name.
SET_UP = f"""set -e; mkdir /etc/babeld
babelctl domain init authority {DOMAIN}
babelctl domain add authority roof router-id 02:00:00:00:00:00:00:01
mv roof.identity /etc/babeld.identity
for name in babeld babeld-old babeld-pair; do babelctl keygen /etc/$name.key; done
babelctl policy define authority /etc/babeld/registry power enumeration grid solar
babelctl policy register authority /etc/babeld/registry 7 'manufacturer(r) = 9'
echo '<SoftwareIdentity name="openssl" tagId="1" version="3.0.11">
  <Entity name="OpenSSL" role="tagCreator"/></SoftwareIdentity>' >/etc/babeld/openssl.swidtag
echo 'shinar-reference 2
router 02:00:00:00:00:00:00:04
key 04
pcr 0 {"ab" * 32}' >/etc/babeld/r4.reference
"""


def statements_of(daemon):
    """Those words in the grammar's source that the daemon takes for the start of a statement."""
    words = {word for path in (ROOT / "conf").rglob("*.cc")
             for word in re.findall(r'"([a-z][a-z0-9-]*)"', path.read_text())}
    client = daemon.connect()
    known = {word for word in words
             if "expected a statement" not in client.ask(f"apply {word}")[-1]}
    client.close()
    return known


def test_every_statement_has_an_example(lab):
    node, = lab.add(1)
    shown = {line.split()[0] for example in EXAMPLES for line in example}
    assert statements_of(Shinar(node)) == shown


def test_every_example_passes_the_check(lab):
    with Machines(lab, "roof") as machines:
        roof = machines["roof"]
        roof.must(SET_UP)
        for number, example in enumerate(EXAMPLES):
            # What is flushed is in an earlier example.
            first, second, *_ = example[0].split()
            earlier = [line for each in EXAMPLES[:number] for line in each
                       if first == "flush" and any(one.split()[0] == second for one in each)]
            roof.file("/etc/babeld.conf").write_text(
                "\n".join(["identity /etc/babeld.identity", *earlier, *example]))
            *warnings, verdict = roof.run("babeld --check").lines
            assert verdict == "The configuration is valid.", example
            assert all(each.endswith("has no effect") for each in warnings), example
