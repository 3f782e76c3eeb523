"""Writes the PTX, cubin and machine code of each kernel that a run would launch, and says what it takes of a GPU.

It needs no GPU. Give the problem and the options of `lyapsim run`, as in: six-state -a zap --arch sm_80 --out kernels
"""

import argparse
import json
import math
import os
import re
import shutil
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

BUILD = Path(os.environ.get("LYAPSIM_BUILD", Path(__file__).resolve().parent.parent.parent / "build"))
MODULE = BUILD / "liblyapsim_cuda.so"
REGISTERS = 65_536  # of a multiprocessor
RESERVED_BYTES = 1024  # of shared memory, for each block


@dataclass(frozen=True)
class Card:
    name: str
    multiprocessors: int
    threads: int  # resident on each, as are the blocks
    blocks: int
    shared_kib: int
    block_kib: int
    gigabytes: int


CARDS = {
    "sm_75": Card("T4", 40, 1024, 16, 64, 64, 16),
    "sm_80": Card("A100", 108, 2048, 32, 164, 163, 40),
    "sm_86": Card("A10", 72, 1536, 16, 100, 99, 24),
    "sm_89": Card("RTX 4090", 128, 1536, 24, 100, 99, 24),
    "sm_90": Card("H100", 132, 2048, 32, 228, 227, 80),
    "sm_100": Card("B200", 148, 2048, 32, 228, 227, 180),
    "sm_120": Card("RTX 5090", 170, 1536, 24, 100, 99, 32),
}


@dataclass
class Kernel:
    user: str  # the algorithm, or the path
    role: str
    shape: str
    file: str
    entry: str
    blocks: int
    threads: int
    shared_bytes: int
    registers: int = 0
    loop_instructions: int = 0
    loop_steps: int = 1  # or 0 where that depends on the model
    generic_accesses: int = 0
    local_accesses: int = 0

    @property
    def block_registers(self) -> int:
        return self.threads * math.ceil(self.registers / 8) * 8

    @property
    def block_bytes(self) -> int:
        return self.shared_bytes + RESERVED_BYTES if self.shared_bytes else 0

    def occupancy(self, card: Card) -> float:
        by_memory = card.shared_kib * 1024 // self.block_bytes if self.shared_bytes else card.blocks
        resident = min(card.blocks, card.threads // self.threads, REGISTERS // self.block_registers, max(by_memory, 1))
        return resident * self.threads / card.threads


def output_of(program: object, *arguments: object) -> str:
    from_pip = [str(Path(folder) / "nvidia" / "cu13" / "bin") for folder in sys.path]
    found = shutil.which(str(program), path=os.pathsep.join([os.environ["PATH"], *from_pip]))
    if found is None:
        raise SystemExit(f"{program} was not found. Install the CUDA toolkit, and run tools/benchmark/gpu.")
    done = subprocess.run([found, *map(str, arguments)], capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise SystemExit(done.stderr.strip())
    return done.stdout


def ptx_of(entry: str, everything: str) -> str:
    """The file of the module that holds this kernel, less its other kernels."""
    whole = next(text for text in re.split(r"(?m)^(?=\.version)", everything) if f".entry {entry}(" in text)
    pieces = re.split(r"(?m)^(?=(?:\.visible |\.weak )?\.(?:entry|func)\b)", whole.split("\nFatbin ")[0])
    return "".join(piece for piece in pieces if ".entry" not in piece.split("(")[0] or f" {entry}(" in piece)


def read_machine_code(kernel: Kernel, cubin: Path) -> None:
    usage = re.search(rf"Function {kernel.entry}:\s+REG:(\d+)", output_of("cuobjdump", "-res-usage", cubin))
    kernel.registers = int(usage[1]) if usage else 0
    text = output_of("nvdisasm", "--print-code", cubin)
    cubin.with_suffix(".sass").write_text(text)
    code: list[str] = []
    labels: dict[str, int] = {}
    loops: list[list[str]] = []
    for line in text.split(f"\n.text.{kernel.entry}:")[1].split("\n//------")[0].splitlines():
        if label := re.match(r"(\.L_\w+):", line):
            labels[label[1]] = len(code)
        elif instruction := re.search(r"\*/\s+(?:@\S+ +)?(\S+)", line):
            code.append(instruction[1])
            if (target := re.search(r"BRA.*`\((\S+)\)", line)) and target[1] in labels:
                loops.append(code[labels[target[1]] :])
    kernel.generic_accesses = sum(name.split(".")[0] in ("LD", "ST", "ATOM") for name in code)
    kernel.local_accesses = sum(name.split(".")[0] in ("LDL", "STL") for name in code)
    # SNR's usual steps are taken 32 at a time, in the loop that marks the lanes of each pair.
    counting = [loop for loop in loops if any(name.startswith("ATOMS.OR") for name in loop)]
    kernel.loop_instructions = min(map(len, counting)) if counting else max(map(len, loops), default=len(code))
    if re.search("^(lyapsim|advance)_", kernel.entry):
        kernel.loop_steps = 0
    else:
        kernel.loop_steps = 32 if counting else 4 if re.search("advance_|_segments", kernel.entry) else 1


def statistics_kernels(everything: str) -> list[Kernel]:
    """They are the same in every run, and Thrust shapes two of them, so they are listed as one block each."""
    found = re.findall(r"\.entry (\w*?(inspect|centre|ChunkTally|ChunkNorm)\w*)\(", everything)
    return [Kernel("all", "statistics", "sized at launch", name, entry, 1, 128, 0) for entry, name in found]


def kernels_of(run: list[str], architecture: str, out: Path, steps_only: bool) -> list[Kernel]:
    card = CARDS[architecture]
    limits = (card.multiprocessors, card.threads, card.shared_kib << 10, card.block_kib << 10, card.gigabytes * 10**9)
    listed = json.loads(output_of(BUILD / "lyapsim_gpu_kernels", architecture[3:], *limits, out, "run", *run))
    # The host's stub of a kernel has its name, but for a mark of internal linkage.
    table = output_of("nm", "--defined-only", MODULE).replace("4cudaL", "4cuda")
    symbols = {int(line.split()[0], 16): line.split()[2] for line in table.splitlines()}
    everything = output_of("cuobjdump", "-ptx", MODULE)
    kernels = []
    for fields in listed:
        place = fields.pop("place")
        kernels.append(Kernel(entry=symbols[place] if isinstance(place, int) else place, **fields))
    kernels = [k for k in kernels if k.role == "steps"] if steps_only else kernels + statistics_kernels(everything)
    for kernel in kernels:
        ptx, cubin = (out / f"{kernel.file}.{suffix}" for suffix in ("ptx", "cubin"))
        if f".entry {kernel.entry}(" in everything:  # or else NVRTC has written its code already
            ptx.write_text(ptx_of(kernel.entry, everything))
            output_of("ptxas", "--fmad=false", f"-arch={architecture}", ptx, "-o", cubin)
        read_machine_code(kernel, cubin)
    return kernels


def shares_at_once(kernels: list[Kernel], card: Card) -> dict[str, float]:
    """What the kernels that take the steps need together. The next path is drawn in whatever room they leave."""
    running = [kernel for kernel in kernels if kernel.role == "steps"]
    needs = {
        "registers": sum(k.blocks * k.block_registers for k in running) / REGISTERS,
        "shared memory": sum(k.blocks * k.block_bytes for k in running) / (card.shared_kib * 1024),
        "threads": sum(k.blocks * k.threads for k in running) / card.threads,
    }
    return {name: need / card.multiprocessors for name, need in needs.items()}


def main() -> None:
    parser = argparse.ArgumentParser("tools/benchmark/gpu", description=__doc__, allow_abbrev=False)
    parser.add_argument("--arch", choices=CARDS, default="sm_80")
    parser.add_argument("--out", type=Path, required=True, help="a folder for the code, and for kernels.json")
    parser.add_argument("--steps-only", action="store_true", help="list only the kernels that take the steps")
    options, run = parser.parse_known_args()
    card = CARDS[options.arch]
    kernels = kernels_of(run, options.arch, options.out, options.steps_only)
    shares = shares_at_once(kernels, card)
    (options.out / "kernels.json").write_text(
        json.dumps({"kernels": list(map(asdict, kernels)), "at_once": shares}, indent=2)
    )
    print(f"For {options.arch}, in the shapes that {card.name} would get. Nothing was run.\n")
    print("| for | takes | shape | blocks x threads | registers | shared bytes | occupancy | loop ", end="")
    print("| generic, local accesses | file |")
    print("| --- " * 10 + "|")
    for k in kernels:
        cells = [
            k.user,
            k.role,
            k.shape,
            f"{k.blocks} x {k.threads}",
            k.registers,
            k.shared_bytes,
            f"{k.occupancy(card):.0%}",
        ]
        loop = f"{k.loop_instructions} for {k.loop_steps}" if k.loop_steps else k.loop_instructions
        cells += [loop, f"{k.generic_accesses}, {k.local_accesses}", k.file]
        print("| " + " | ".join(map(str, cells)) + " |")
    print(
        "\nA loop is given by its instructions, with those of its rare branches, and by the steps that one turn takes."
    )
    print("Together, the steps take " + ", ".join(f"{x:.0%} of the GPU's {name}" for name, x in shares.items()) + ".")
    if max(shares.values()) > 1:
        print("They do not all fit at once, so their blocks run in turns.")


if __name__ == "__main__":
    main()
