"""Making something happen in a team's helper threads."""

import threading
import time

from snl_mpi.parallel import threads


def job_whose_helpers(act):
    """A stand-in for `threads.Tasks`. A helper calls `act` before each part that it takes."""

    class Job(threads.Tasks):
        def __init__(self, work, items):
            def part(item):
                if threading.current_thread() is not threading.main_thread():
                    act()
                time.sleep(0.05)  # so that a helper gets a part
                return work(item)

            super().__init__(part, items)

    return Job
