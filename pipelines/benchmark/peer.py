"""Times cr-sparse's BSBL-BO. Runs under that library's own interpreter, on one core.

The argument is an .npz with `phi` and `y`. Each line on standard input asks for one timing, in seconds a solve.
"""

import os
import sys
import time


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    import jax
    import numpy as np

    jax.config.update("jax_enable_x64", True)
    from cr.sparse.block import bsbl

    with np.load(sys.argv[1]) as file:
        phi, rows = jax.numpy.array(file["phi"]), [jax.numpy.array(y) for y in file["y"]]
    # Its best case is the quicker of learning λ and not.
    choices = [bsbl.bsbl_bo_options(max_iters=20, epsilon=0.0, learn_lambda=rule) for rule in (0, 1)]

    def seconds(y: object, options: object) -> float:
        start = time.perf_counter()
        state = bsbl.bsbl_bo_np_jit(phi, y, 32, options)
        state.x.block_until_ready()
        spent = time.perf_counter() - start
        if int(state.iterations) != 20:
            sys.exit(f"cr-sparse stopped after {int(state.iterations)} iterations, not 20")
        return spent

    for turn, _ in enumerate(sys.stdin):
        print(min(seconds(rows[turn % len(rows)], options) for options in choices), flush=True)


if __name__ == "__main__":
    main()
