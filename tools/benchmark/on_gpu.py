"""Times the CUDA back end beside the CPU's, and beside JAX on the same GPU, in doubles."""

import statistics
from dataclasses import replace

from compare import (
    ALL,
    DEFAULT,
    ROOT,
    Job,
    Runner,
    Timing,
    long_enough,
    lyapsim,
    measure,
    options,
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
    chosen = options()
    few = Job(SIX_STATE, DEFAULT, chosen.replications, chosen.iterations, "cuda")
    many = replace(few, replications=100 * few.replications, iterations=few.iterations // 10)
    jobs = {"six-state, default run": few}
    jobs |= {f"six-state, {a}": replace(few, algorithms=(a,)) for a in ALL}
    jobs |= {
        f"graph-117, {a}": replace(few, model=SIX_STATE.with_name("graph-117.csv"), algorithms=(a,)) for a in DEFAULT
    }
    jobs |= {f"six-state, {a}, many replications": replace(many, algorithms=(a,)) for a in DEFAULT}
    print(f"\nOn the GPU, in nanoseconds a step: the median of {chosen.repeats}.\n")
    print("| work | CUDA | CPU | ratio | JAX on the GPU | ratio |\n" + "| --- " * 6 + "|")
    for title, job in jobs.items():
        if chosen.only not in title:
            continue
        cpu = long_enough(Job(job.model, job.algorithms, 128))
        jax = replace(job, iterations=2000)
        contenders = {"cuda": (job, on_gpu(job)), "cpu": (cpu, lyapsim(cpu)), "jax": (jax, peer(jax, "jax"))}
        own, *others = (statistics.median(times) for times in measure(contenders, chosen.repeats).values())
        print(f"| {title} | {own:.3g} | " + " | ".join(f"{x:.3g} | {x / own:.1f}x" for x in others) + " |", flush=True)


if __name__ == "__main__":
    main()
