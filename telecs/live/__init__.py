"""Many sensors to one receiver, over pipes and MQTT. docs/live.md is the manual.

inlets ─▶ router ─▶ spool (on disk, then acknowledged) ─▶ backlog ─▶ decoding ─▶ record
"""

from telecs.live.access import Access
from telecs.live.limits import Limits
from telecs.live.playing import play
from telecs.live.sender import Sender
from telecs.live.subscription import Subscription, subscribe
from telecs.live.views import LiveWindow, SensorStatus

__all__ = ["Access", "Limits", "LiveWindow", "Sender", "SensorStatus", "Subscription", "play", "subscribe"]
