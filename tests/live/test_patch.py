"""Five minutes of a patch's life, with the real C encoder, broker and receiver."""

import shutil
import sys

import pytest

from pipelines.patch.check import check
from pipelines.patch.life import plan
from pipelines.patch.run import run
from tests.installed import skip_without


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_short_life_holds_and_the_check_can_fail(start_broker, tmp_path):
    if not (shutil.which("make") and shutil.which("cc")):
        skip_without("make and a C compiler")
    found = run(tmp_path, 300, kills=1)
    assert found["holds"], found
    assert (found["format"], found["receiver_runs"]) == ("EDF+D", 2)
    assert found["samples_checked"] > 60_000 and found["events"] > 50
    other = check(tmp_path / "patient.edf", plan(300, 50, seed=1))
    assert other["worst_sample_mv"] > 0.05 and other["samples_wrongly_marked"] and other["event_error_s"]["worst"] > 0.1
