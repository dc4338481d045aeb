"""Time calls to a target of 1 %, with whichever noisychain is on the path. It reads and prints lines of JSON."""

import json
import sys
import time
import warnings

import noisychain

warnings.simplefilter("ignore")
for line in sys.stdin:
    keys, target = json.loads(line)
    chain = noisychain.Chain(**keys)
    name = "conductivity" if chain.is_ring else "current"
    start = time.thread_time()
    result = (noisychain.green_kubo if chain.is_ring else noisychain.simulate)(chain, target_error={name: target})
    seconds = time.thread_time() - start
    best = name if chain.is_ring else "current_corrected"
    print(json.dumps([seconds, *(result[each].item() for each in (best, f"{best}_err", "dt"))]), flush=True)
