"""The air between the radios of mac80211_hwsim, in the role that wmediumd usually has.

Left alone, the module delivers every frame at any rate. Here each link has a top rate, and a faster
attempt is not acknowledged, so the kernel's own rate control finds out how good the link is.
"""
import itertools
import math
import os
import select
import socket
import struct
import threading
from enum import IntEnum
from typing import Iterator, NamedTuple

NETLINK_GENERIC = 16
SO_RCVBUFFORCE = 33
NLMSG_ERROR = 2
NLM_F_REQUEST, NLM_F_ACK = 1, 4
GENL_ID_CTRL, CTRL_CMD_GETFAMILY, CTRL_ATTR_FAMILY_ID, CTRL_ATTR_FAMILY_NAME = 16, 3, 1, 2
HWSIM_TX_STAT_ACK, HWSIM_TX_RC_MCS = 4, 8
# A netlink header and a generic one: length, type, flags, and later the command.
HEADER = struct.Struct("=IHH8xB3x")
ATTRIBUTE = struct.Struct("=HH")
# A rate's index, which is -1 past the end of the list, and then its tries or its flags.
TRIES = struct.Struct("=bB")
RATE_FLAGS = struct.Struct("=bH")
# In Mbit/s: the module's list for 2.4 GHz, and 802.11n's for one stream on 20 MHz.
LEGACY_RATES = 1, 2, 5.5, 11, 6, 9, 12, 18, 24, 36, 48, 54
HT_RATES = 6.5, 13, 19.5, 26, 39, 52, 58.5, 65
SIGNAL_DBM = -50
RECEIVER_IN_FRAME = slice(4, 10)
ACTION_FRAME, ACTION_IN_FRAME, ADDBA_REQUEST = 0xd0, slice(24, 26), b"\3\0"
ADDBA_PARAMETERS_IN_FRAME, IMMEDIATE_BLOCK_ACK = 27, 2


class Command(IntEnum):
    REGISTER = 1
    FRAME = 2
    TX_INFO_FRAME = 3
    NEW_RADIO = 4


class Attribute(IntEnum):
    RECEIVER = 1
    TRANSMITTER = 2
    FRAME = 3
    FLAGS = 4
    RX_RATE = 5
    SIGNAL = 6
    TX_INFO = 7
    COOKIE = 8
    DESTROY_RADIO_ON_CLOSE = 16
    RADIO_NAME = 17
    NO_VIF = 18
    TX_INFO_FLAGS = 21
    PERMANENT_ADDRESS = 22


class Link(NamedTuple):
    """One direction between two radios."""
    # In Mbit/s. Nothing that is sent faster arrives.
    top_rate: float = math.inf
    # Unicast arrives at this try, of those that are slow enough.
    tries: int = 1


class Attempt(NamedTuple):
    """One step of the chain of rates that the kernel gives each frame."""
    rate_index: int
    tries: int
    is_ht: bool

    def megabits(self) -> float:
        if not self.is_ht:
            return LEGACY_RATES[self.rate_index]
        more_streams, modulation = divmod(self.rate_index, len(HT_RATES))
        return (1 + more_streams) * HT_RATES[modulation]


def _attempts(sent: dict[int, bytes]) -> list[Attempt]:
    chain = zip(TRIES.iter_unpack(sent[Attribute.TX_INFO]),
                RATE_FLAGS.iter_unpack(sent[Attribute.TX_INFO_FLAGS]))
    return [Attempt(index, tries, bool(flags & HWSIM_TX_RC_MCS))
            for (index, tries), (_, flags) in chain if index >= 0]


def _play(attempts: list[Attempt], link: Link) -> tuple[bool, list[Attempt]]:
    """Whether a unicast frame arrives, and the attempts that are made."""
    needed = link.tries
    for step, attempt in enumerate(attempts):
        if attempt.megabits() <= link.top_rate:
            if needed <= attempt.tries:
                return True, [*attempts[:step], attempt._replace(tries=needed)]
            needed -= attempt.tries
    return False, attempts


def _without_aggregation(frame: bytes) -> bytes:
    """Turns a request for aggregation into one that the peer declines.

    We cannot report on aggregated frames, so rate control would learn nothing from them. Dropping
    the request instead would stall the sender's queue for a second each time.
    """
    if frame[0] != ACTION_FRAME or frame[ACTION_IN_FRAME] != ADDBA_REQUEST:
        return frame
    changed = bytearray(frame)
    changed[ADDBA_PARAMETERS_IN_FRAME] &= ~IMMEDIATE_BLOCK_ACK
    return bytes(changed)


def _integer(value: int) -> bytes:
    return struct.pack("=i", value)


def _attributes(message: bytes) -> Iterator[tuple[int, bytes]]:
    offset = HEADER.size
    while offset < len(message):
        length, kind = ATTRIBUTE.unpack_from(message, offset)
        yield kind, message[offset + ATTRIBUTE.size:offset + length]
        offset += length + -length % 4


class Medium:
    """Makes a radio for each name and address, and carries their frames until it is closed."""

    def __init__(self, radios: dict[str, bytes]) -> None:
        self._links = {(transmitter, receiver): Link()
                       for transmitter, receiver in itertools.permutations(radios.values(), 2)}
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_GENERIC)
        self._send(GENL_ID_CTRL, CTRL_CMD_GETFAMILY, {CTRL_ATTR_FAMILY_NAME: b"MAC80211_HWSIM\0"})
        self._family, = struct.unpack("=H", dict(_attributes(self._reply()))[CTRL_ATTR_FAMILY_ID])
        self._ask(Command.REGISTER, {})
        for name, address in radios.items():
            self._ask(Command.NEW_RADIO, {
                Attribute.RADIO_NAME: name.encode(), Attribute.PERMANENT_ADDRESS: address,
                Attribute.NO_VIF: b"", Attribute.DESTROY_RADIO_ON_CLOSE: b""})
        self._closing = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def set_link(self, transmitter: bytes, receiver: bytes, link: Link) -> None:
        self._links[transmitter, receiver] = link

    def close(self) -> None:
        self._closing = True
        self._thread.join()
        self._socket.close()

    def _send(self, family: int, command: int, attributes: dict[int, bytes],
              flags: int = NLM_F_REQUEST) -> None:
        body = b"".join(ATTRIBUTE.pack(ATTRIBUTE.size + len(value), kind) + value
                        + bytes(-len(value) % 4) for kind, value in attributes.items())
        self._socket.send(HEADER.pack(HEADER.size + len(body), family, flags, command) + body)

    def _reply(self) -> bytes:
        reply = self._socket.recv(1 << 16)
        kind, status = struct.unpack_from("=4xH10xi", reply)
        if kind == NLMSG_ERROR and status < 0:
            raise OSError(-status, f"mac80211_hwsim: {os.strerror(-status)}")
        return reply

    def _ask(self, command: Command, attributes: dict[int, bytes]) -> None:
        self._send(self._family, command, attributes, NLM_F_REQUEST | NLM_F_ACK)
        self._reply()

    def _serve(self) -> None:
        # Left at its default, the queue would overflow in a burst, and the burst would look lost.
        self._socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
        while not self._closing:
            if select.select([self._socket], [], [], 0.1)[0]:
                message = self._socket.recv(1 << 16)
                _, family, _, command = HEADER.unpack_from(message)
                # The rest are refusals from radios that are switched off.
                if (family, command) == (self._family, Command.FRAME):
                    self._carry(dict(_attributes(message)))

    def _carry(self, sent: dict[int, bytes]) -> None:
        transmitter, frame = sent[Attribute.TRANSMITTER], sent[Attribute.FRAME]
        receiver = frame[RECEIVER_IN_FRAME]
        attempts = _attempts(sent) or [Attempt(0, 1, False)]
        arrived = False
        if link := self._links.get((transmitter, receiver)):
            arrived, made = _play(attempts, link)
            if arrived:
                self._deliver(_without_aggregation(frame), receiver)
        else:
            # Multicast is sent once, and nobody acknowledges it.
            made = [attempts[0]._replace(tries=1)]
            for (source, listener), link in self._links.items():
                if source == transmitter and made[0].megabits() <= link.top_rate:
                    self._deliver(frame, listener)
        unused = len(sent[Attribute.TX_INFO]) // TRIES.size - len(made)
        report = b"".join(TRIES.pack(attempt.rate_index, attempt.tries) for attempt in made)
        self._send(self._family, Command.TX_INFO_FRAME, {
            Attribute.TRANSMITTER: transmitter, Attribute.COOKIE: sent[Attribute.COOKIE],
            Attribute.FLAGS: _integer(HWSIM_TX_STAT_ACK if arrived else 0),
            Attribute.SIGNAL: _integer(SIGNAL_DBM),
            Attribute.TX_INFO: report + TRIES.pack(-1, 0) * unused})

    def _deliver(self, frame: bytes, receiver: bytes) -> None:
        # The module takes only a legacy rate here, so `rx bitrate` means nothing.
        self._send(self._family, Command.FRAME, {
            Attribute.RECEIVER: receiver, Attribute.FRAME: frame,
            Attribute.RX_RATE: _integer(0), Attribute.SIGNAL: _integer(SIGNAL_DBM)})
