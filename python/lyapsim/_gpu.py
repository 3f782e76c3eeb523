"""Says where CUDA's libraries may lie if Linux does not find them, since a wheel cannot know where they will be."""

import os
import sys
from pathlib import Path


def cuda_folders() -> list[str]:
    """Those of NVIDIA's own wheels, of a conda environment, and of an installed toolkit."""
    folders = [folder for entry in sys.path if entry for folder in sorted(Path(entry).glob("nvidia/*/lib"))]
    toolkits = (os.environ.get("CUDA_HOME"), os.environ.get("CUDA_PATH"), sys.prefix, "/usr/local/cuda")
    return list(map(str, folders + [Path(home) / name for home in toolkits if home for name in ("lib64", "lib")]))
