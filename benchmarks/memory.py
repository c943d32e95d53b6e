"""How much memory a running service has used. Linux only."""

from pathlib import Path


def peak_megabytes(pid: int) -> list[float]:
    """The high-water marks of resident memory of a process and each of its descendants."""
    process = Path("/proc", str(pid))
    own = int((process / "status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    children = [int(child) for listing in process.glob("task/*/children") for child in listing.read_text().split()]
    return [own, *(peak for child in children for peak in peak_megabytes(child))]
