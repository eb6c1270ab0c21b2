"""The exports whose lines above the data cannot be understood without knowing the device.

An entry's pattern is searched for in the first lines of a file, less their quotes and the delimiters at their ends.
No line that it touches is data. Its named groups are `rate`; `interval`; `start`; `names` and `units`, one for each
signal; and `pairs`, lines of a name and a unit in turn.
"""

from typing import NamedTuple


class Device(NamedTuple):
    """`tick` is the seconds in an interval that has no unit. With `one_column`, a comma in the data is in a number."""

    name: str
    pattern: str
    tick: float | None = None
    one_column: bool = False


DEVICES = (
    # Its words are in the phone's language, but their order is fixed.
    Device(
        "Apple Watch",
        r"^[^,;\t\n]+[,;\t] ?(?P<rate>\d+([.,]\d+)?) ?[^\d\n]+([,;\t].*)?\n(([,;\t].*)?\n)+"
        r"[^,;\t\n]+[,;\t] ?(?P<names>[^,;\t\n]+).*\n"
        r"[^,;\t\n]+[,;\t] ?(?P<units>[µμum]V|мк?В)([,;\t].*)?\n([,;\t].*)?\n",
        one_column=True,
    ),
    Device(
        "Empatica E4",
        r"^(?P<start>[12]\d{9}(\.\d+)?|\d{4}-\d\d-\d\d [\d:]{8})([,;\t] ?(?P=start))*\n+"
        r"(?P<rate>[1-9]\d{0,2}\.00+|(1|4|32|64)(\.0)?)([,;\t] ?(?P=rate))*\n",
    ),
    # The row under CH1, CH2 holds each channel's length.
    Device(
        "AcqKnowledge",
        r"^(?P<interval>[\d.,]+ \w+)/sample.*\n\d+ channels?.*\n(?P<pairs>(.*\n.*\n)+?)"
        r"(\w+\W)?(CH\d+[^\w\n]*)+\n([^\w\n]*\d+( samples)?([\t,; ]+\d+( samples)?)*[\t,; ]*\n)?",
    ),
    Device("LabChart", r"^Range=(?P<units>([\t,;][\d.,]+ \S+)+)"),
    Device("Emotiv", r"^title:.*sampling( rate)?: ?eeg_(?P<rate>\d+)"),
    Device("Siemens", r"^LogDataType .*\nSampleTime += (?P<interval>\d+)", tick=0.0025),
)
