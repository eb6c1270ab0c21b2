"""`telecs send`: play a record as a sensor would."""

import sys
from collections.abc import Iterator
from typing import Annotated

from telecs.cli import broker, console, options
from telecs.cli.options import option
from telecs.cli.status import Exit, check_stopped
from telecs.errors import TelecsError

# At a set speed, a full queue waits only for a broker that is taking packets.
_PATIENCE_S = 1.0


def command(
    record: options.Record,
    *,
    to: Annotated[str, option("--to", "URL", "mqtt://HOST:PORT/TOPIC, mqtts://USER@HOST/TOPIC, or - for a pipe.")],
    speed: Annotated[float, option("--speed", "TIMES", "1, the default, is real time; 0 does not wait.")] = 1.0,
    quiet: options.Quiet = False,
    queue: Annotated[int, option("--queue", "PACKETS", "Kept through an outage. Default: 4096.", "Broker")] = 4096,
    linger: Annotated[float, option("--linger", "SECONDS", "How long the last ones wait. Default: 60.", "Broker")] = 60,
    access: broker.BrokerOptions,
    encoder: options.EncoderOptions,
    part: options.PartOptions,
    table: options.TableOptions,
) -> int:
    """Play a record as a sensor would, to an MQTT broker or a pipe."""
    from telecs.live import Access, Sender, play

    settings = encoder.settings()
    source = options.open_input(record, part, table)
    packets = play(source, settings, speed=speed)
    if to == options.PIPE:
        _to_pipe(packets)
        return Exit.OK
    # A file that is not paced can wait out an outage. A sensor cannot.
    patience = linger if speed == 0 and record != options.PIPE else _PATIENCE_S
    with broker.log_lines(quiet):
        sender = Sender(to, Access(**access.given()), queue=queue, linger=linger)
        try:
            with sender:
                for packet in packets:
                    check_stopped()
                    sender.send(packet, patience=patience)
        finally:
            unheard = f", of which {sender.unheard} had no receiver" if sender.unheard else ""
            if sender.dropped or (sender.sent and not quiet):
                console.message(f"{source.name}: sent {sender.sent} packets{unheard}; dropped {sender.dropped}")
    return Exit.DAMAGED if sender.dropped else Exit.OK


def _to_pipe(packets: Iterator[bytes]) -> None:
    if sys.stdout is None or console.is_terminal(sys.stdout):
        raise TelecsError("standard output: packets are binary; pipe them into `telecs receive -`, or into a file")
    for packet in packets:
        check_stopped()
        sys.stdout.buffer.write(packet)
        sys.stdout.buffer.flush()
