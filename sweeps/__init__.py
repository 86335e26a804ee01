"""Ready sweeps as TOML files, and the published numbers that they are compared with."""

from pathlib import Path

FOLDER = Path(__file__).parent


def built_in() -> dict[str, Path]:
    """Each ready sweep's file, by name."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}
