import os
import signal
import subprocess
import sys

from noisychain.cluster.stopping import CALLER_VARIABLE

LISTEN = """
import time
from noisychain.cluster.stopping import exit_at_once, listen_for_stop
listen_for_stop(exit_at_once)
time.sleep(0.3)
print("alive", flush=True)
time.sleep(60)
"""


def start(*wrapper):
    environment = os.environ | {CALLER_VARIABLE: str(os.getpid())}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([*wrapper, sys.executable, "-c", LISTEN], env=environment, **pipes)


def test_a_stop_before_there_is_a_run_ends_the_process_plainly():
    with start() as process:
        assert process.stdout.readline() == "alive\n"
        process.send_signal(signal.SIGINT)
        assert process.stdout.read().startswith("Stopped by SIGINT.")
    assert process.returncode == 130


def test_a_wrapper_may_stand_between_a_run_and_its_caller():
    with start("sh", "-c", '"$@"; true', "wrapper") as wrapper:
        assert wrapper.stdout.readline() == "alive\n"
        wrapper.kill()
        assert "run_sweep has ended" in wrapper.stdout.read()
