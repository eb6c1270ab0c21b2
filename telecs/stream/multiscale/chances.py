"""The chances of a 0 with which every window begins, in 256ths. They are part of the format.

They are frequencies counted on ECGs of 200 to 1000 Hz from PhysioNet, at bounds of up to 100 µV and without one. Of the
MIT-BIH records, only second leads were used.
"""

import numpy as np

# The kinds of values. Each has a row, with "is it over 0" for each class of activity, and then three for its sign.
MEAN, RUN_16, RUN_8, RUN_4, RUN_2, SAMPLE, PAIR, FIRST, SECOND = range(9)
CLASSES, ROW = 12, 15
#: For each kind, the first of its two rows that tell larger sizes apart.
SIZES = np.array([9, 9, 9, 9, 13, 9, 9, 11, 11])

# fmt: off
INITIAL = np.array(
    [
        [137, 110,  81,  74,  92,  66,  52,  40,  33,  28,  80,  67, 118, 125, 133],  # MEAN
        [245, 235, 220, 203, 183, 166, 144, 119,  98,  79, 125, 102, 179, 128,  82],  # RUN_16
        [236, 223, 216, 193, 182, 160, 136, 109,  88,  71, 109,  82, 177, 130,  76],  # RUN_8
        [239, 228, 222, 195, 192, 172, 144, 111,  90,  65, 109,  67, 193, 131,  58],  # RUN_4
        [249, 245, 245, 227, 223, 200, 166, 131, 107,  75, 150, 105, 211, 130,  32],  # RUN_2
        [102, 105, 105,  98,  85,  71,  59,  47,  39,  30,  65,  47, 130, 126, 127],  # SAMPLE
        [224, 215, 221, 220, 213, 187, 156, 118, 100,  36, 239, 160, 107,  50,   0],  # PAIR
        [124, 124, 101, 102,  92,  81,  67,  52,  44,  29, 120,  89,  25, 129, 227],  # FIRST
        [  1, 224, 216, 222, 192, 161, 136, 116, 105,  99, 217, 222, 197, 128,  58],  # SECOND
        [225, 213, 218, 205, 187, 176, 142, 118,  95,  73,  86,  64,   0,   0,   0],  # over 1
        [ 93,  90, 118, 135,  99, 104,  88,  85,  73,  60,  80,  64,   0,   0,   0],  # more still
        [254, 253, 251, 243, 235, 217, 195, 173, 154, 132, 184, 141,   0,   0,   0],  # a correction over 1
        [253, 240, 235, 233, 229, 221, 206, 181, 153, 129, 135, 135,   0,   0,   0],  # more still
        [250, 245, 242, 228, 219, 203, 177, 156, 129, 104, 173, 141,   0,   0,   0],  # RUN_2 over 1
        [222, 218, 217, 215, 212, 209, 203, 190, 167, 140, 173, 143,   0,   0,   0],  # more still
    ],
    np.int64,
).ravel()
# fmt: on
