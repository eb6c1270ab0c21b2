"""What a stream may ask of its reader. docs/format.md gives the reasons."""

MIN_WINDOW = 16
MAX_WINDOW = 4096
# A solve takes memory as M², and time as M³.
MAX_MEASUREMENTS = 2048
MAX_ONES = 32
# An own matrix's entries, and the sums that the encoder lets it make: far within what a step and a measurement may be.
MAX_ENTRY, MAX_SUM = 2**15 - 1, 2**44
# A bound in ADC units. No two samples are further apart.
MAX_BOUND = 2**32
MAX_CHANNELS = 512
MAX_HEADER_BYTES = 2**18
MIN_FS, MAX_FS = 1e-6, 1e9
MAX_OTHER_PAYLOAD = 8192

# Annotations are held in memory. A WFDB file takes 6 bytes to pass each 2³¹ ticks.
MAX_ANNOTATORS = 64
MAX_ANNOTATIONS = 2**22
MAX_ANNOTATION_PACKETS = 4096
MAX_TEXT_BYTES = 2**26
MAX_ANNOTATION_TICKS = 2**46
MAX_NOTE_BYTES = 4096

# So are these. An event's text fits a WFDB annotation.
MAX_CLOCK_PACKETS, MAX_CLOCK_S = 2**21, 2**37
MAX_EVENTS, MAX_EVENT_BYTES = 2**18, 255

# Each distinct pair of sensing and rate costs the receiver a model of about window² numbers.
MAX_MODELS = 32
MAX_MODEL_CELLS = 4 * MAX_WINDOW**2
# The most channels that the guided solver takes together, and so the most seeds that are of use.
JOINT_CHANNELS = 16

# Bytes kept while no header has come, so that a repeated one can still unlock them.
MAX_LEAD_IN = 2**23
# Packets kept while they may be the opening of another recording, and what each counts for beside its own bytes.
MAX_OPENING_BYTES, OPENING_OVERHEAD_BYTES = 2**23, 128

# Lost samples, over all channels and gaps: a grant, and more for each byte of good packets.
GAP_SAMPLES = 2**26
GAP_SAMPLES_A_BYTE = 64
GAP_WINDOW_FLOOR = 256
# Where an output leaves longer gaps out, they may end this far into a stream.
LONG_GAP_S = 366 * 86400


def most_models(window: int) -> int:
    """Return how many distinct pairs of sensing and rate a stream may have, if all have this window."""
    return min(MAX_MODELS, MAX_MODEL_CELLS // window**2)
