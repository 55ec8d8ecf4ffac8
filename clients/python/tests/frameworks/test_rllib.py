import re
import subprocess
import sys

import pytest

from support import EXAMPLES


@pytest.mark.timeout(400)
def test_runners_use_both_servers_and_the_gap_falls(serve):
    first, second = serve(), serve()
    example = [EXAMPLES / "local-ray.sh", sys.executable, EXAMPLES / "train_rllib.py"]
    arguments = [first.address, second.address, "--iterations", "4"]
    output = subprocess.check_output(example + arguments, text=True)
    gaps = [float(gap) for gap in re.findall(r"gap ([\d.]+)%", output)]
    assert len(gaps) == 5
    assert gaps[-1] < gaps[0] / 2
    assert min(server.status()["steps"] for server in (first, second)) >= 4 * 2048
