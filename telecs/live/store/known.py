"""The packets that a record has been given, by their checksums in the spool, which outlast the record's files."""

from telecs.live.store.files import open_stream_file, read_packets
from telecs.live.store.spool import COMPLETE_ADDRESS, END_ADDRESS, Spool, checksum_row
from telecs.stream import Header, Kind, Packet
from telecs.stream.packets import as_packet
from telecs.stream.restarts import KnownPackets


class _SpooledChecksums:
    def __init__(self, spool: Spool, stream: int) -> None:
        self._spool, self._stream = spool, stream

    def get(self, address: int) -> int | None:
        return self._spool.checksum(self._stream, address) if address >= 0 else None

    def __setitem__(self, address: int, crc: int) -> None:
        self._spool.add_checksum(self._stream, address, crc)


class SpooledPackets(KnownPackets):
    """Use it inside a transaction. Making one raises OSError if it needs the record's .tcs, and that is gone."""

    def __init__(self, spool: Spool, stream: int, header: Header) -> None:
        super().__init__(header, _SpooledChecksums(spool, stream))
        self._spool, self._stream = spool, stream
        if not spool.checksum(stream, COMPLETE_ADDRESS):
            self._read_record()
        groups = len(header.groups)
        for group in range(groups):
            if (address := spool.last_address(stream, group, groups)) is not None:
                self.reaches[group] = address // groups + 1
        if end := spool.checksum(stream, END_ADDRESS):
            self.add(as_packet(end, groups))

    def add(self, packet: Packet) -> None:
        if packet.kind != Kind.OTHER:
            super().add(packet)
        if packet.kind != Kind.WINDOW:
            self._spool.add_checksum(self._stream, *checksum_row(packet, len(self.reaches)))

    def _read_record(self) -> None:
        """An earlier release kept no checksums, and none are kept of a header that was forgotten."""
        stream = self._spool.stream(self._stream)
        if stream.state:
            with open_stream_file(self._spool.folder / stream.name) as file:
                for packet in read_packets(stream.header, file):
                    self.add(packet)
        self._spool.add_checksum(self._stream, COMPLETE_ADDRESS, 1)


def has_packet(spool: Spool, stream: int, header: Header, packet: Packet) -> bool:
    """Return whether a record has been given these very bytes."""
    address, value = checksum_row(packet, len(header.groups))
    return bool(spool.checksum(stream, address) == value)
