"""A client of the local protocol."""
import socket
from pathlib import Path


class Client:
    def __init__(self, path: Path) -> None:
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(30)
        self.socket.connect(str(path))
        self.stream = self.socket.makefile("r", errors="replace")
        self.banner = self.answer()

    def line(self) -> str:
        return self.stream.readline().rstrip("\n")

    def answer(self) -> list[str]:
        """The lines of one answer, its ok, no or bad last."""
        lines = [self.line()]
        while lines[-1].split(" ")[0] not in ("ok", "no", "bad", ""):
            lines.append(self.line())
        return lines

    def ask(self, request: str) -> list[str]:
        self.socket.sendall(request.encode() + b"\n")
        return self.answer()

    def close(self) -> None:
        self.stream.close()
        self.socket.close()


def fields(line: str) -> dict[str, str]:
    """`add route 1f prefix ::/0` as {"route": "1f", "prefix": "::/0"}."""
    words = line.split()
    return dict(zip(words[1::2], words[2::2]))
