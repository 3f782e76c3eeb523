"""Times the CUDA back end beside the CPU's, and beside JAX on the same GPU, in doubles."""

import argparse
import statistics
from dataclasses import replace

from compare import (
    ALL,
    DEFAULT,
    ITERATIONS,
    ROOT,
    Job,
    Runner,
    Timing,
    long_enough,
    lyapsim,
    measure,
    peer,
    run_lyapsim,
)

SIX_STATE = ROOT / "tests" / "data" / "six-state.csv"


def on_gpu(job: Job) -> Runner:
    """The whole process, less one with a hundredth of the iterations. Fewer replications would take no less time."""
    few = replace(job, iterations=job.iterations // 100)
    fixed = min(run_lyapsim(few)[0] for _ in range(3))
    return lambda: Timing((run_lyapsim(job)[0] - fixed) * job.iterations / (job.iterations - few.iterations))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", help="the rows whose titles hold this")
    parser.add_argument(
        "--replications", type=int, default=1000, help="of the rows with few; the others have 100 times that"
    )
    parser.add_argument("--iterations", type=int, default=ITERATIONS, help="of the rows with few")
    options, _ = parser.parse_known_args()
    few = Job(SIX_STATE, DEFAULT, options.replications, options.iterations, "cuda")
    many = replace(few, replications=100 * few.replications, iterations=few.iterations // 10)
    jobs = {"six-state, default run": few}
    jobs |= {f"six-state, {a}": replace(few, algorithms=(a,)) for a in ALL}
    jobs |= {
        f"graph-117, {a}": replace(few, model=SIX_STATE.with_name("graph-117.csv"), algorithms=(a,)) for a in DEFAULT
    }
    jobs |= {f"six-state, {a}, many replications": replace(many, algorithms=(a,)) for a in DEFAULT}
    print(f"\nOn the GPU, in nanoseconds a step: the median of {options.repeats}.\n")
    print("| work | CUDA | CPU | ratio | JAX on the GPU | ratio |\n" + "| --- " * 6 + "|")
    for title, job in jobs.items():
        if options.only not in title:
            continue
        cpu = long_enough(Job(job.model, job.algorithms, 128))
        jax = replace(job, iterations=2000)
        contenders = {"cuda": (job, on_gpu(job)), "cpu": (cpu, lyapsim(cpu)), "jax": (jax, peer(jax, "jax"))}
        own, *others = (statistics.median(times) for times in measure(contenders, options.repeats).values())
        print(f"| {title} | {own:.3g} | " + " | ".join(f"{x:.3g} | {x / own:.1f}x" for x in others) + " |", flush=True)


if __name__ == "__main__":
    main()
