"""The kernels of the bounded and the multiscale coding, which docs/format.md defines.

One function both writes and reads each thing. So the sensor holds the very samples that the receiver will have.
"""
