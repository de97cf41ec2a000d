"""Runs a command and writes its seconds and peak bytes to a file. Usage: measure.py FILE COMMAND…

A child inherits its parent's peak memory, so the parent has to be a process as small as this one.
"""

import os
import sys
import time

if __name__ == "__main__":
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
    seconds = time.perf_counter() - start
    with open(sys.argv[1], "w") as file:
        file.write(f"{seconds} {usage.ru_maxrss * 1024}")
    sys.exit(os.waitstatus_to_exitcode(status))
