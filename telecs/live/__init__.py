"""Many sensors to one receiver, over pipes and MQTT. docs/live.md is the manual.

transport ─▶ router ─▶ spool (on disk, then acknowledged) ─▶ backlog ─▶ scheduler ─▶ record
"""

from telecs.live.limits import Limits
from telecs.live.playing import play
from telecs.live.receiver import Subscription
from telecs.live.status import LiveEvent, LiveWindow, SensorStatus
from telecs.live.subscription import subscribe
from telecs.live.transport.access import Access
from telecs.live.transport.sender import Sender

__all__ = ["Access", "Limits", "LiveEvent", "LiveWindow", "Sender", "SensorStatus", "Subscription", "play", "subscribe"]
