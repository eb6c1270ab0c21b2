"""`telecs send`: play a record as a sensor would."""

import sys
from collections.abc import Iterator
from typing import Annotated

import typer

from telecs.cli import broker, options, talk
from telecs.cli.status import Exit, check_stopped

# At a set speed, a full queue waits only for a broker that is taking packets.
_PATIENCE_S = 1.0


def command(
    context: typer.Context,
    record: options.Record,
    to: Annotated[
        str, broker.option("--to", "URL", "mqtt://HOST:PORT/TOPIC, mqtts://USER@HOST/TOPIC, or - for standard output.")
    ],
    speed: Annotated[float, broker.option("--speed", "TIMES", "1, the default, is real time; 0 does not wait.")] = 1.0,
    quiet: options.Quiet = False,
    queue: Annotated[
        int, broker.option("--queue", "PACKETS", "What may wait through an outage. Default: 4096.", "Broker")
    ] = 4096,
    linger: Annotated[
        float,
        broker.option("--linger", "SECONDS", "How long the last packets wait for the broker. Default: 60.", "Broker"),
    ] = 60.0,
    password_file: broker.PasswordFile = None,
    ca_file: broker.CaFile = None,
    cert_file: broker.CertFile = None,
    key_file: broker.KeyFile = None,
    connect_timeout: broker.ConnectTimeout = None,
    cr: options.Cr = None,
    window: options.Window = None,
    measurements: options.Measurements = None,
    matrix: options.Matrix = None,
    ones: options.Ones = None,
    seed: options.Seed = None,
    comments: options.Comments = False,
    channels: options.Channels = None,
    start: options.Start = None,
    end: options.End = None,
    fs: options.Fs = None,
    units: options.Units = None,
    gain: options.Gain = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    skip_rows: options.SkipRows = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    date_order: options.DateOrder = None,
    keep_empty_rows: options.KeepEmptyRows = False,
) -> int:
    """Play a record as a sensor would, to an MQTT broker or a pipe."""
    from telecs.live import Sender, play

    settings = options.encoder_settings(context.params)
    source = options.open_input(record, context.params)
    packets = play(source, settings, speed=speed)
    if to == options.PIPE:
        _to_pipe(packets)
        return Exit.OK
    # A file that is not paced can wait out an outage. A sensor cannot.
    patience = linger if speed == 0 and record != options.PIPE else _PATIENCE_S
    with broker.log_lines(quiet):
        sender = Sender(to, broker.access(context.params), queue=queue, linger=linger)
        try:
            with sender:
                for packet in packets:
                    check_stopped()
                    sender.send(packet, patience=patience)
        finally:
            unheard = f", of which {sender.unheard} had no receiver" if sender.unheard else ""
            if sender.dropped or (sender.sent and not quiet):
                talk.say(f"{source.name}: sent {sender.sent} packets{unheard}; dropped {sender.dropped}")
    return Exit.DAMAGED if sender.dropped else Exit.OK


def _to_pipe(packets: Iterator[bytes]) -> None:
    from telecs.errors import TelecsError

    if sys.stdout is None or talk.is_terminal(sys.stdout):
        raise TelecsError("standard output: packets are binary; pipe them into `telecs receive -`, or into a file")
    for packet in packets:
        check_stopped()
        sys.stdout.buffer.write(packet)
        sys.stdout.buffer.flush()
