"""`telecs send`: play a record as a sensor would."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from telecs.cli import broker, console, options
from telecs.cli.options import option
from telecs.cli.status import Exit, Stopped, check_stopped, signal_ends_input
from telecs.errors import TelecsError

if TYPE_CHECKING:
    from telecs.live import Sender

# At a set speed, a full queue waits only for a broker that is taking packets.
_PATIENCE_S = 1.0
_LAST_PACKETS_S = 2.0


def command(
    record: options.Record,
    *,
    to: Annotated[str, option("--to", "URL", "mqtt://HOST:PORT/TOPIC, mqtts://USER@HOST/TOPIC, or - for a pipe.")],
    speed: Annotated[float, option("--speed", "TIMES", "1, the default, is real time; 0 does not wait.")] = 1.0,
    annotations: options.Annotations = None,
    start_time: options.StartTime = None,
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

    settings, piped = encoder.settings(), record == options.PIPE
    with signal_ends_input(piped), broker.log_lines(quiet):
        source = options.open_input(record, part, table, start_time)
        packets = play(source, settings, speed=speed, annotations=annotations)
        if to == options.PIPE:
            _to_pipe(packets)
            return Exit.OK
        sender = Sender(to, Access(**access.given()), queue=queue, linger=linger)
        try:
            # A file that is not paced can wait out an outage. A sensor cannot.
            _to_broker(packets, sender, linger if speed == 0 and not piped else _PATIENCE_S, linger)
        finally:
            # An error before any packet got through says all that there is to say.
            refused = isinstance(sys.exception(), TelecsError) and not sender.sent
            unheard = f", of which {sender.unheard} had no receiver" if sender.unheard else ""
            if not refused and (sender.dropped or (sender.sent and not quiet)):
                console.message(f"{source.name}: sent {sender.sent} packets; dropped {sender.dropped}{unheard}")
    return Exit.DAMAGED if sender.dropped else Exit.OK


def _to_broker(packets: Iterator[bytes], sender: "Sender", patience: float, linger: float) -> None:
    from telecs.live.playing import EarlyEnd

    end, unsent = EarlyEnd(), b""
    with sender:
        try:
            for packet in packets:
                check_stopped()
                unsent = packet
                end.follow(packet)
                sender.send(packet, patience=patience)
                unsent = b""
        except Stopped:
            # This passes over the same signal if it is delivered twice, and raises `Stopped` again at its end.
            with signal_ends_input(True):
                # The signal may have come while a packet waited for room in the queue.
                if unsent:
                    end.follow(unsent)
                    sender.send(unsent, patience=_PATIENCE_S)
                for packet in end.packets():
                    sender.send(packet, patience=_PATIENCE_S)
                sender.close(min(linger, _LAST_PACKETS_S))
        # The signal that ends a pipe's rows raises nothing here, so their last packets get the whole of --linger.
        check_stopped()


def _to_pipe(packets: Iterator[bytes]) -> None:
    from telecs.live.playing import EarlyEnd

    if sys.stdout is None or console.is_terminal(sys.stdout):
        raise TelecsError("standard output: packets are binary; pipe them into `telecs receive -`, or into a file")
    end, output = EarlyEnd(), sys.stdout.buffer
    try:
        for packet in packets:
            check_stopped()
            end.follow(packet)
            output.write(packet)
            output.flush()
    except Stopped:
        with signal_ends_input(True):
            output.writelines(end.packets())
            output.flush()
