"""A router with a software TPM, which answers one verifier."""
from pathlib import Path
from typing import Any

from .daemons import Shinar
from .network import Node
from .steering import software_tpm
from .tracing import router_id


class TpmRouter:
    def __init__(self, daemon: Shinar, verifier: Node) -> None:
        self.daemon, self.node = daemon, daemon.node
        self.tcti = software_tpm(self.node)
        self.tpm = self.node.processes[-1]
        self.lines = [f"tpm {self.tcti}", f"attested-by {router_id(verifier)}"]

    def enrol(self, name: str = "reference") -> Path:
        """Records its present state and attributes."""
        self.daemon.ctl("attest", "enrol", self.tcti, self.node.folder / name).check_returncode()
        return self.node.folder / name

    def boot_something_else(self) -> None:
        self.node.run("tpm2_pcrextend", "-T", self.tcti, "4:sha256=" + "ab" * 32).check_returncode()

    def status(self, at: Shinar) -> Any:
        """As that daemon has it: its own, or its verifier."""
        rows = at.show("attestation")
        row, = (each for each in rows if each["router_id"] == router_id(self.node))
        return row

    def judged(self, ingress: Shinar) -> Any:
        rows = ingress.show("policy", "explain", "attested(r)")
        return next((each for each in rows if each["router_id"] == router_id(self.node)), {})
