"""The .tcs format: header, packets, entropy code and matrices from a seed. docs/format.md specifies it."""

from telecs.stream.codings import Sensing, sensing_matrix
from telecs.stream.header import Header
from telecs.stream.packets import Kind, Packet
from telecs.stream.parser import Parser, parse_header, split_packets
from telecs.stream.payload import Measured, unpack, unpack_end

__all__ = [
    "Header",
    "Kind",
    "Measured",
    "Packet",
    "Parser",
    "Sensing",
    "parse_header",
    "sensing_matrix",
    "split_packets",
    "unpack",
    "unpack_end",
]
