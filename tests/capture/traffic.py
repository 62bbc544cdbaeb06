"""Frames built with scapy's layers, so that the reader is not tested against our own writer."""

import contextlib
import struct
import subprocess

from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import Ether

from mcptt_conformance.capture.inputs import Inputs
from mcptt_conformance.capture.reader import CaptureReader
from mcptt_conformance.trace.packet import Address

START = 1_700_000_000
CLIENT, SERVER = Address("192.0.2.1", 40001), Address("192.0.2.2", 40002)
RTP = b"\x80\x60" + bytes(30)
FLOOR = b"\x81\xcc\x00\x02\0\0\0\x07MCPT"
DIAMETER = (
    struct.pack("!7I", 1 << 24 | 36, 0xC0 << 24 | 265, 16777236, 1, 2, 263, 0x40 << 24 | 16) + b"session1"
)


def sip(number=1, body=b"<a/>"):
    return (
        b"MESSAGE sip:b@example.org SIP/2.0\r\nVia: SIP/2.0/UDP example.org;branch=z9hG4bK1\r\n"
        b"From: <sip:a@example.org>;tag=1\r\nTo: <sip:b@example.org>\r\nCall-ID: call%d\r\n"
        b"CSeq: 1 MESSAGE\r\nContent-Length: %d\r\n\r\n%s" % (number, len(body), body)
    )


def ethernet():
    return Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")


def udp(payload, source=CLIENT, destination=SERVER, **ip_fields):
    ports = UDP(sport=source.port, dport=destination.port)
    return IP(src=source.host, dst=destination.host, **ip_fields) / ports / payload


def tcp(payload, sequence, flags="PA", ack=0, source=CLIENT, destination=SERVER):
    header = TCP(sport=source.port, dport=destination.port, seq=sequence % 2**32, ack=ack, flags=flags)
    return IP(src=source.host, dst=destination.host) / header / payload


def pcap(frames, link=1, times=None, order="<", ticks=10**6, snap=262_144):
    """Frames are 10 ms apart unless `times` gives their seconds after START."""
    magic = 0xA1B2C3D4 if ticks == 10**6 else 0xA1B23C4D
    parts = [struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, snap, link)]
    for index, frame in enumerate(map(bytes, frames)):
        seconds, fraction = divmod(round((times[index] if times else index / 100) * ticks), ticks)
        header = struct.pack(order + "IIII", START + seconds, fraction, len(frame[:snap]), len(frame))
        parts.append(header + frame[:snap])
    return b"".join(parts)


def on_ethernet(packets, **options):
    return pcap(
        [packet if isinstance(packet, Ether) else ethernet() / packet for packet in packets], **options
    )


class Reading:
    def __init__(self, *paths, keys=None):
        with contextlib.closing(Inputs(keys=keys)) as inputs:
            inputs.open([str(path) for path in paths])
            self.reader = CaptureReader(inputs)
            self.packets = list(self.reader)
        self.payloads = [packet.payload for packet in self.packets if not packet.gap]
        self.frames = [packet.frame for packet in self.packets if not packet.gap]
        self.gaps = [packet for packet in self.packets if packet.gap]
        self.notes = " ".join(self.reader.notes)


def run(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def tshark_fields(tshark, path, fields, *options):
    columns = [word for field in fields for word in ("-e", field)]
    return [
        line.split("\t") for line in run(tshark, "-nr", path, *options, "-Tfields", *columns).splitlines()
    ]
